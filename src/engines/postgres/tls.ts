import { isIP, type Socket } from "node:net";
import { checkServerIdentity, connect, createSecureContext, type SecureContext, type TLSSocket } from "node:tls";
import { readPem } from "../../database/certificates.ts";
import { reasonOf, SettingsError } from "../../errors.ts";
import type { Address, TlsSettings } from "./url.ts";

/** Starts the handshake, checking as much as libpq does: the authority if one is known, the name for `verify-full`. */
export function startTls(socket: Socket, { host, tls }: Address): TLSSocket {
  const checksName = tls.mode === "verify-full" || tls.rootCert === "system";
  return connect({
    socket,
    host,
    ...(isIP(host) === 0 && { servername: host }),
    secureContext: loadContext(tls),
    rejectUnauthorized: tls.mode.startsWith("verify") || tls.rootCert !== undefined,
    checkServerIdentity: (_, certificate) => (checksName ? checkServerIdentity(host, certificate) : undefined),
  });
}

function loadContext({ rootCert, revocations, cert, key, keyPassword }: TlsSettings): SecureContext {
  if (cert && !key) {
    throw new SettingsError("The client certificate has no key.", { hint: "Name the key's file with sslkey." });
  }
  const files = {
    ca: readPem("sslrootcert", rootCert === "system" ? undefined : rootCert),
    crl: readPem("sslcrl", revocations),
    cert: readPem("sslcert", cert),
    key: readPem("sslkey", cert && key),
  };
  try {
    return createSecureContext({ ...files, passphrase: keyPassword });
  } catch (error) {
    throw new SettingsError(`The TLS certificate or its key cannot be used: ${reasonOf(error)}.`, {
      hint: "Both must be PEM files that belong together. An encrypted key needs its sslpassword.",
    });
  }
}
