import { basename } from "node:path";
import { MigrationError, type SourceLocation } from "../errors.ts";
import {
  type Comment,
  type Dialect,
  type Marker,
  type Position,
  SqlSyntaxError,
  type Statement,
} from "../sql/dialect.ts";
import { cleanText, readBytes, readTextFile } from "./decode.ts";

/** The text of a migration and where it came from. A file is read when its text is first needed. */
export class SourceFile {
  readonly path: string;
  readonly filename: string;
  readonly #given: string | undefined;
  #text: string | undefined;
  #bytes: Buffer | undefined;

  /** @param filename Its path from the migrations folder, in a flavor that has subfolders. */
  constructor(path: string, text?: string, filename = basename(path)) {
    this.path = path;
    this.filename = filename;
    this.#given = text;
  }

  named(filename: string): SourceFile {
    return new SourceFile(this.path, this.#given, filename);
  }

  get bytes(): Buffer {
    this.#bytes ??= this.#given === undefined ? readBytes(this.path) : Buffer.from(this.#given);
    return this.#bytes;
  }

  get text(): string {
    this.#text ??= this.#given === undefined ? readTextFile(this.path) : cleanText(this.#given, this.path);
    return this.#text;
  }

  split<M extends Marker = never>(
    dialect: Dialect,
    readMarker?: (comment: Comment) => M | undefined,
  ): (Statement | M)[] {
    try {
      return dialect.split(this.text, readMarker);
    } catch (error) {
      if (!(error instanceof SqlSyntaxError)) throw error;
      throw new MigrationError(error.message, this.locate(error.position), { hint: error.hint });
    }
  }

  /** Locates one of the file's statements, or the character at `offset` within it. */
  locateIn({ sql, line, column }: Statement, offset?: number): SourceLocation {
    if (offset === undefined) return this.locate({ line });
    const lines = sql.slice(0, offset).split("\n");
    const start = lines.length > 1 ? 1 : column;
    return this.locate({ line: line + lines.length - 1, column: start + (lines.at(-1)?.length ?? 0) });
  }

  locate({ line, column }: Pick<Position, "line"> & Partial<Position>): SourceLocation {
    const { text } = this;
    let start = 0;
    for (let passed = 1; passed < line; passed++) start = text.indexOf("\n", start) + 1;
    const end = text.indexOf("\n", start);
    return { file: this.path, line, column, source: text.slice(start, end < 0 ? undefined : end) };
  }
}

/** Returns nothing for a file that cannot be read. Whatever runs the file reports that. */
export function textIfReadable(file: SourceFile): string {
  try {
    return file.text;
  } catch (error) {
    if (error instanceof MigrationError) return "";
    throw error;
  }
}
