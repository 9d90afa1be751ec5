import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { codeOf, reasonOf, SettingsError } from "../errors.ts";

/** A CA certificate, a client certificate and its key: the paths of their PEM files, or their contents. */
export type Certificates = Readonly<Record<"ca" | "cert" | "key", string | undefined>>;

/** @param parameters What the engine's URLs call each file. */
export function readCertificates(paths: Certificates, parameters: Record<keyof Certificates, string>): Certificates {
  const files = {
    ca: readPem(parameters.ca, paths.ca),
    cert: readPem(parameters.cert, paths.cert),
    key: readPem(parameters.key, paths.key),
  };
  try {
    // Check now, because a driver would report a bad certificate as a connection failure.
    if (files.cert) createSecureContext(files);
  } catch (error) {
    throw new SettingsError(`The client certificate cannot be used: ${reasonOf(error)}.`, {
      hint: `${parameters.cert} and ${parameters.key} must be PEM files that belong together, and the key must have no passphrase.`,
    });
  }
  return files;
}

export function readPem(parameter: string, path: string | undefined): string | undefined {
  if (!path) return undefined;
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    // Some drivers take a key's text in place of its path.
    const shown = path.includes("-----") ? "" : ` ${path}`;
    throw new SettingsError(`The ${parameter} file${shown} cannot be read (${codeOf(error)}).`, {
      hint: `Give ${parameter} the path of a PEM file.`,
    });
  }
}
