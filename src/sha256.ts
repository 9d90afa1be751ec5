import { createRequire } from "node:module";

export interface Hasher {
  update(data: string | Uint8Array): Hasher;
  copy(): Hasher;
  digest(encoding: "hex"): string;
}

export function sha256(): Hasher {
  return hasherOf("sha256");
}

export function hasherOf(algorithm: "sha256" | "sha384"): Hasher {
  // Loading node:crypto would take a quarter of a run that has nothing to do.
  if (typeof Bun !== "undefined") return new Bun.CryptoHasher(algorithm);
  return (createRequire(import.meta.url)("node:crypto") as typeof import("node:crypto")).createHash(algorithm);
}
