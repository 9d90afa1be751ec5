import { createRequire } from "node:module";
import type { Dialect, Statement } from "../sql/dialect.ts";

/** Checksums are stored, so a change to how they are made needs a new prefix, and old ones must still be honoured. */
const VERSION = "v1:";

const HASH_CHUNK = 64 * 1024;

interface Hasher {
  update(text: string): Hasher;
  copy(): Hasher;
  digest(encoding: "hex"): string;
}

function sha256(): Hasher {
  // Loading node:crypto would take a quarter of a run that has nothing to do.
  if (typeof Bun !== "undefined") return new Bun.CryptoHasher("sha256");
  return (createRequire(import.meta.url)("node:crypto") as typeof import("node:crypto")).createHash("sha256");
}

/** Checksums of ever longer beginnings of a list of statements, in one pass over them. */
export class RunningChecksum {
  readonly #statements: readonly Statement[];
  readonly #dialect: Dialect;
  #hasher = sha256();
  #covered = 0;

  constructor(statements: readonly Statement[], dialect: Dialect) {
    this.#statements = statements;
    this.#dialect = dialect;
  }

  ofFirst(amount: number): string {
    if (amount < this.#covered) [this.#hasher, this.#covered] = [sha256(), 0];
    for (let index = this.#covered; index < amount; index++) {
      const { sql, data } = this.#statements[index] as Statement;
      this.#hasher.update(this.#dialect.normalize(sql)).update(";");
      if (data) this.#hasher.update(data);
    }
    this.#covered = amount;
    return VERSION + this.#hasher.copy().digest("hex");
  }
}

/** Covers what the statements mean, and not their comments or layout. */
export function checksumOf(statements: readonly Statement[], dialect: Dialect): string {
  return new RunningChecksum(statements, dialect).ofFirst(statements.length);
}

/** False for a checksum that a later release made in another way, about which this one can say nothing. */
export function isComparable(checksum: string): boolean {
  return checksum.startsWith(VERSION);
}

/** Covers the exact text, so that a file that nobody touched need not be parsed to know that it is unedited. */
export function fingerprintOf(texts: readonly string[]): string {
  const text = texts.join("\0");
  const isSmall = text.length <= HASH_CHUNK && typeof Bun !== "undefined";
  return (isSmall ? Bun.CryptoHasher.hash("sha256", text, "hex") : hashInChunks(text)).slice(0, 32);
}

/** Hashing a huge text at once would first copy all of it. */
function hashInChunks(text: string): string {
  const hasher = sha256();
  for (let start = 0; start < text.length; start += HASH_CHUNK) hasher.update(text.slice(start, start + HASH_CHUNK));
  return hasher.digest("hex");
}
