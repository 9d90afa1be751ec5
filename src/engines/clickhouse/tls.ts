import type { ConnectionOptions } from "node:tls";
import { readCertificates } from "../../database/certificates.ts";
import type { TlsSettings } from "./url.ts";

export function tlsOptions({ verify, serverName, ...paths }: TlsSettings): ConnectionOptions {
  return {
    ...readCertificates(paths, { ca: "sslrootcert", cert: "sslcert", key: "sslkey" }),
    ...(serverName && { servername: serverName }),
    rejectUnauthorized: verify,
  };
}
