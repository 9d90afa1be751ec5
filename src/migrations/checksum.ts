import { type Hasher, sha256 } from "../sha256.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";

/** Checksums are stored, so a change to how they are made needs a new prefix, and old ones must still be honoured. */
const VERSION = "v1:";

/** A statement longer than this is read twice rather than copied. */
const HUGE = 4 * 1024 * 1024;

/** Computes the checksum of the first N statements, for growing N, in one pass. */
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
    feed(this.#hasher, (add) => {
      for (let index = this.#covered; index < amount; index++) {
        const { sql, data = "" } = this.#statements[index] as Statement;
        this.#normalizeTo(add, sql);
        add(";");
        add(data);
      }
    });
    this.#covered = amount;
    return VERSION + this.#hasher.copy().digest("hex");
  }

  #normalizeTo(add: (text: string) => void, sql: string): void {
    const dialect = this.#dialect;
    if (sql.length > HUGE && dialect.normalizeTo) {
      dialect.normalizeTo(add, sql);
      // Free the pieces now, because the engine is about to need several times the statement's size.
      if (typeof Bun !== "undefined") Bun.gc(true);
    } else add(dialect.normalize(sql));
  }
}

/** Hashes the statements without their comments and layout. */
export function checksumOf(statements: readonly Statement[], dialect: Dialect): string {
  return new RunningChecksum(statements, dialect).ofFirst(statements.length);
}

/** Returns false for a checksum in a later release's format, which this release cannot compare. */
export function isComparable(checksum: string): boolean {
  return checksum.startsWith(VERSION);
}

/** Hashes the exact text, so that an untouched file is known to be unedited without parsing it. */
export function fingerprintOf(texts: readonly string[]): string {
  const text = texts.join("\0");
  const isSmall = text.length <= CHUNK && typeof Bun !== "undefined";
  return (isSmall ? Bun.CryptoHasher.hash("sha256", text, "hex") : hashInChunks(text)).slice(0, 32);
}

/** A chunk may end inside a surrogate pair. That cannot be changed, because fingerprints are stored. */
function hashInChunks(text: string): string {
  const hasher = sha256();
  for (let start = 0; start < text.length; start += CHUNK) hasher.update(text.slice(start, start + CHUNK));
  return hasher.digest("hex");
}

/** Hashing a huge text at once would first copy all of it. */
const CHUNK: number = 64 * 1024;

/** A UTF-16 code unit is at most three bytes. */
const BUFFER = Buffer.allocUnsafe(3 * CHUNK);

/**
 * Hashes the texts that `write` adds as one text. They go through a buffer, because each string passed directly to the
 * hasher keeps extra memory until it is freed, and there may be millions of them.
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
