import { checkServerIdentity, type TLSSocket } from "node:tls";
import type { Connection, SslOptions } from "mysql2";
import { readCertificates } from "../../database/certificates.ts";
import type { TlsSettings } from "./url.ts";

interface Upgrading {
  readonly stream: TLSSocket;
  startTLS(done: (error?: Error) => void): void;
}

export function sslOptions({ mode, ...paths }: TlsSettings): SslOptions | undefined {
  if (mode === "disabled") return undefined;
  const files = readCertificates(paths, { ca: "ssl-ca", cert: "ssl-cert", key: "ssl-key" });
  // As in MySQL's client, naming an authority means that it is checked.
  const rejectUnauthorized = mode.startsWith("verify") || (mode === "required" && files.ca !== undefined);
  return { ...files, rejectUnauthorized };
}

/** Checks the host before logging in. For an IP address, the driver's own check would look for `localhost`. */
export function verifyIdentity(driverConnection: Connection, host: string): void {
  const upgrading = driverConnection as unknown as Upgrading;
  const startTls = upgrading.startTLS.bind(upgrading);
  upgrading.startTLS = (done) =>
    startTls((error) => done(error ?? checkServerIdentity(host, upgrading.stream.getPeerCertificate())));
}
