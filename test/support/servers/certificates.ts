import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../cleanup.ts";

/** A new authority, with certificates for a server at 127.0.0.1 and for a client. Returns the files' paths. */
export function makeCertificates(clientName = "client") {
  const folder = temporaryFolder("tls");
  chmodSync(folder, 0o755);
  const issue = (name, subject, ...extra) => {
    const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
    const request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", `/CN=${subject}`];
    execFileSync("openssl", [...request, "-out", cert, "-keyout", key, ...extra], { stdio: "pipe" });
    return { cert, key };
  };
  const authority = issue("ca", "Drift test authority");
  const signed = ["-CA", authority.cert, "-CAkey", authority.key, "-addext", "basicConstraints=CA:FALSE"];
  return {
    ca: authority.cert,
    server: issue("server", "server", ...signed, "-addext", "subjectAltName=IP:127.0.0.1"),
    client: issue("client", clientName, ...signed),
  };
}
