import { createRequire } from "node:module";

interface Hasher {
  update(data: string | Uint8Array): Hasher;
  copy(): Hasher;
  digest(encoding: "hex"): string;
}

/** Hashing a huge text at once would first copy all of it. */
export const CHUNK: number = 64 * 1024;

/** A UTF-16 code unit is at most three bytes. */
const BUFFER = Buffer.allocUnsafe(3 * CHUNK);

export function sha256(): Hasher {
  // Loading node:crypto would take a quarter of a run that has nothing to do.
  if (typeof Bun !== "undefined") return new Bun.CryptoHasher("sha256");
  return (createRequire(import.meta.url)("node:crypto") as typeof import("node:crypto")).createHash("sha256");
}

/**
 * Hashes all the texts that `write` gives as if they were one. They go through a buffer, since each string that the
 * hasher is handed grows in memory for good, and there may be millions.
 */
export function feed(hasher: Hasher, write: (add: (text: string) => void) => void): void {
  let filled = 0;
  const flush = (): void => {
    hasher.update(BUFFER.subarray(0, filled));
    filled = 0;
  };
  write((text) => {
    for (let start = 0, end = 0; start < text.length; start = end) {
      end = Math.min(start + CHUNK, text.length);
      const cutsPair = end < text.length && (text.codePointAt(end - 1) ?? 0) > 0xffff;
      if (cutsPair) end--;
      if (filled + 3 * (end - start) > BUFFER.length) flush();
      filled += BUFFER.write(text.slice(start, end), filled);
    }
  });
  flush();
}
