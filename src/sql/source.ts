import { type Comment, type Marker, type Position, SqlSyntaxError } from "./dialect.ts";
import { BYTE_ORDER_MARK, type LexicalRules, lineEnd } from "./lexer.ts";

export interface MarkerLine<M> {
  readonly marker: M;
  /** The offset of the marker's comment. */
  readonly start: number;
}

/** The text being split. It finds line numbers, and tells which comments are markers. */
export class Source<M extends Marker> {
  readonly hasByteOrderMarks: boolean;
  private line = 1;
  private lineStart = 0;
  private lineEnd: number;

  constructor(
    readonly text: string,
    private readonly readMarker?: (comment: Comment) => M | undefined,
  ) {
    this.hasByteOrderMarks = text.includes(BYTE_ORDER_MARK);
    this.lineEnd = lineEnd(text, 0);
  }

  /** Takes time proportional to the distance from the previous offset asked for. */
  position(offset: number): Position {
    while (offset > this.lineEnd) {
      this.line++;
      this.lineStart = this.lineEnd + 1;
      this.lineEnd = lineEnd(this.text, this.lineStart);
    }
    while (offset < this.lineStart) {
      this.line--;
      this.lineEnd = this.lineStart - 1;
      this.lineStart = this.lineEnd === 0 ? 0 : this.text.lastIndexOf("\n", this.lineEnd - 1) + 1;
    }
    return { line: this.line, column: offset - this.lineStart + 1 };
  }

  startsLine(offset: number): boolean {
    let at = offset;
    while (at > 0 && " \t\f\v\r\uFEFF".includes(this.text.charAt(at - 1))) at--;
    return at === 0 || this.text[at - 1] === "\n";
  }

  marker(start: number, end: number): M | undefined {
    if (!this.readMarker) return undefined;
    const { line, column } = this.position(start);
    return this.readMarker({ text: this.text.slice(start, end), ownLine: this.startsLine(start), line, column });
  }

  /** Finds the markers that are alone on a line, without lexing. For text that is not SQL, or may be misread. */
  *markerLines(from: number, to: number, { lineComment }: LexicalRules): Generator<MarkerLine<M>, void> {
    const text = this.text.slice(0, to);
    const opening = /\n[ \t\uFEFF]*(?=--|#|\/\/)/g;
    opening.lastIndex = from;
    while (opening.test(text)) {
      const start = opening.lastIndex;
      lineComment.lastIndex = start;
      if (text[start] !== "-" && !lineComment.test(text)) continue;
      const marker = this.marker(start, lineEnd(text, start));
      if (marker) yield { marker, start };
    }
  }

  error(offset: number, message: string, hint: string): SqlSyntaxError {
    return new SqlSyntaxError(message, this.position(offset), hint);
  }
}
