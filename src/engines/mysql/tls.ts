import { readFileSync } from "node:fs";
import { checkServerIdentity, createSecureContext, type TLSSocket } from "node:tls";
import type { Connection, SslOptions } from "mysql2";
import { codeOf, messageOf, SettingsError } from "../../errors.ts";
import type { TlsSettings } from "./url.ts";

interface Upgrading {
  readonly stream: TLSSocket;
  startTLS(done: (error?: Error) => void): void;
}

export function sslOptions({ mode, ...paths }: TlsSettings): SslOptions | undefined {
  if (mode === "disabled") return undefined;
  const files = { ca: read("ssl-ca", paths.ca), cert: read("ssl-cert", paths.cert), key: read("ssl-key", paths.key) };
  try {
    if (files.cert) createSecureContext(files);
  } catch (error) {
    throw new SettingsError(`The client certificate cannot be used: ${messageOf(error)}.`, {
      hint: "ssl-cert and ssl-key must be PEM files that belong together, and the key must have no passphrase.",
    });
  }
  // As in MySQL's client, naming an authority means that it is checked.
  const rejectUnauthorized = mode.startsWith("verify") || (mode === "required" && files.ca !== undefined);
  return { ...files, rejectUnauthorized };
}

/**
 * Checks that the certificate is for this host, before any credentials are sent. The driver's own `verifyIdentity`
 * will not do: given an IP address, it compares the certificate with `localhost`.
 */
export function verifyIdentity(connection: Connection, host: string): void {
  const upgrading = connection as unknown as Upgrading;
  const startTls = upgrading.startTLS.bind(upgrading);
  upgrading.startTLS = (done) =>
    startTls((error) => done(error ?? checkServerIdentity(host, upgrading.stream.getPeerCertificate())));
}

function read(parameter: string, path: string | undefined): string | undefined {
  try {
    return path && readFileSync(path, "utf8");
  } catch (error) {
    throw new SettingsError(`The file ${path} cannot be read (${codeOf(error)}).`, {
      hint: `Check the parameter ${parameter} in the database URL.`,
    });
  }
}
