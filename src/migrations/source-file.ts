import { basename } from "node:path";
import type { SourceLocation } from "../errors.ts";
import type { Position } from "../sql/dialect.ts";
import { cleanText, readTextFile } from "./decode.ts";

/** The text of a migration and where it came from. A file is read when its text is first needed. */
export class SourceFile {
  readonly path: string;
  readonly filename: string;
  readonly #given: string | undefined;
  #text: string | undefined;

  constructor(path: string, text?: string) {
    this.path = path;
    this.filename = basename(path);
    this.#given = text;
  }

  get text(): string {
    this.#text ??= this.#given === undefined ? readTextFile(this.path) : cleanText(this.#given, this.path);
    return this.#text;
  }

  locate({ line, column }: Pick<Position, "line"> & Partial<Position>): SourceLocation {
    const { text } = this;
    let start = 0;
    for (let passed = 1; passed < line; passed++) start = text.indexOf("\n", start) + 1;
    const end = text.indexOf("\n", start);
    return { file: this.path, line, column, source: text.slice(start, end < 0 ? undefined : end) };
  }
}
