import { Cursor, END } from "./cursor.ts";
import { type Comment, type Marker, type Role, SqlSyntaxError, type Statement } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { combinedRole } from "./grammar.ts";
import { BYTE_ORDER_MARK, Lexer, type LexicalRules, lineEnd, trimmedEnd } from "./lexer.ts";
import { plainSemicolon } from "./plain.ts";
import { Scanner } from "./scanner.ts";
import { type MarkerLine, Source } from "./source.ts";

export function split<M extends Marker>(
  text: string,
  grammar: Grammar,
  readMarker?: (comment: Comment) => M | undefined,
): (Statement | M)[] {
  const splitter = new Splitter(new Source(text, readMarker), grammar, new Lexer(text, grammar.rules));
  splitter.readAll();
  return splitter.items;
}

class Splitter<M extends Marker> {
  readonly items: (Statement | M)[] = [];
  private readonly scanner: Scanner<M>;
  /** The offset of each item. Kept only for a block, because a file may have millions. */
  private readonly starts: number[] = [];
  /** Where the latest statement ends. */
  private last = -1;
  /** The text contains client commands, so it cannot be sent unchanged. */
  private needsClient = false;

  constructor(
    private readonly source: Source<M>,
    private readonly grammar: Grammar,
    private readonly lexer: Lexer,
    private readonly isBlock = false,
  ) {
    this.scanner = new Scanner(source, grammar, lexer);
  }

  readAll(): void {
    for (let cut = this.readToMarker(); cut; cut = this.readToMarker()) {
      this.push(cut.start, cut.marker);
      this.scanner.setDelimiter(";");
      // The next section runs in a new session.
      if (cut.marker.effect === "cut") this.lexer.rules = this.grammar.rules;
      if (cut.marker.effect === "open") this.readBlock();
    }
  }

  private readToMarker(): MarkerLine<M> | undefined {
    for (;;) {
      this.readPlainStatements();
      this.readStatement();
      const { stop } = this.scanner;
      if (stop === "end") return undefined;
      if (typeof stop === "object") return stop;
    }
  }

  /** A faster `readStatement` for simple statements. */
  private readPlainStatements(): void {
    const { lexer } = this;
    const { text, rules } = lexer;
    const opening = this.grammar.plainOpening;
    if (!opening || !this.scanner.endsAtSemicolon) return;
    for (opening.lastIndex = lexer.end; opening.test(text); opening.lastIndex = lexer.end) {
      const start = opening.lastIndex;
      const semicolon = plainSemicolon(text, start, rules);
      if (semicolon < 0) return;
      this.add(start, trimmedEnd(text, start, semicolon), "ordinary", false);
      lexer.end = semicolon + 1;
    }
  }

  /** Reads up to a terminator. Under a custom delimiter or in an executable comment, that may be several statements. */
  private readStatement(): void {
    const { scanner, grammar } = this;
    let start = -1;
    let end = -1;
    let role: Role | undefined;
    let unsplit = false;
    do {
      scanner.begin();
      if (start < 0) this.takeNotes();
      if (scanner.first < 0) continue;
      if (grammar.skipDirective?.(scanner)) {
        this.needsClient = true;
        break;
      }
      const opening = scanner.key;
      const closed = grammar.skipBody(scanner);
      if (closed) scanner.finish();
      else scanner.abandonBody();
      if (start < 0) start = scanner.first;
      end = scanner.last;
      if (opening === END || opening === ";") continue;

      const own = closed ? this.interpret(opening) : "ordinary";
      unsplit = !closed || role !== undefined;
      role = role === undefined ? own : combinedRole([role, own]);
    } while (!scanner.stop && !scanner.endsAtSemicolon);

    if (start >= 0) this.add(start, end, role ?? "ordinary", unsplit, scanner.data);
    this.takeNotes();
  }

  /** Returns the role of the statement just read, and applies any change that it makes to the lexical rules. */
  private interpret(opening: string): Role {
    const { grammar, lexer, scanner } = this;
    const role = grammar.roles[opening] ?? "ordinary";
    const changesRules = grammar.rulesAfter !== undefined && (opening === "SET" || opening === "RESET");
    if (typeof role === "string" && !changesRules) return role;

    const sql = lexer.text.slice(scanner.first, scanner.last);
    const cursor = Cursor.over(sql, lexer.rules);
    cursor.advance();
    if (changesRules) lexer.rules = grammar.rulesAfter?.(Cursor.over(sql, lexer.rules)) ?? lexer.rules;
    return typeof role === "string" ? role : role(cursor);
  }

  private add(start: number, end: number, role: Role, unsplit: boolean, data?: string): void {
    const { source } = this;
    const { line, column } = source.position(start);
    let sql = source.text.slice(start, end);
    if (source.hasByteOrderMarks) sql = blankByteOrderMarks(sql, this.lexer.rules);
    this.last = end;
    this.needsClient ||= data !== undefined;

    if (data !== undefined) this.push(start, { sql, role, line, column, data });
    else this.push(start, unsplit ? { sql, role, line, column, unsplit } : { sql, role, line, column });
  }

  private takeNotes(): void {
    const { notes } = this.scanner;
    if (notes.length > 0) for (const { marker, start } of notes.splice(0)) this.push(start, marker);
  }

  private push(start: number, item: Statement | M): void {
    if (this.isBlock) this.starts.push(start);
    this.items.push(item);
  }

  /** Reads from an `open` marker up to the marker that ends its block. */
  private readBlock(): void {
    const { source, lexer } = this;
    const { lines, limit } = blockOutline(source, lexer.end, lexer.rules);
    const inner = new Splitter(source, this.grammar, new Lexer(source.text.slice(0, limit), lexer.rules), true);
    inner.lexer.end = lexer.end;
    const readTo = inner.tryToRead();
    const end = readTo ?? lines.find(({ marker }) => marker.effect !== "note")?.start ?? limit;
    if (readTo === undefined) inner.joinUnreadable(end);
    else if (!inner.needsClient && !this.grammar.singleStatements) inner.join(end);

    // Notes count even inside a function's body here, which is where goose's users put ENVSUB.
    const found = new Map(inner.starts.map((start, index) => [start, inner.items[index] as Statement | M]));
    for (const { marker, start } of lines) if (marker.effect === "note") found.set(start, marker);
    for (const [start, item] of [...found].sort(([a], [b]) => a - b)) if (start < end) this.push(start, item);
    lexer.rules = inner.lexer.rules;
    lexer.end = end;
  }

  /** Reads up to a marker and returns its offset, or undefined after a syntax error. */
  private tryToRead(): number | undefined {
    try {
      return this.readToMarker()?.start ?? this.lexer.text.length;
    } catch (error) {
      if (error instanceof SqlSyntaxError) return undefined;
      throw error;
    }
  }

  /** Joins the statements read so far into one. */
  private join(end: number): void {
    const { start, roles } = this.removeStatements();
    if (start === undefined) return;
    // What looks like a comment after the last token may be the rest of a misread string.
    const { text } = this.lexer;
    const rest = text.slice(this.last, Math.min(end, lineEnd(text, this.last))).trim();
    const last = rest === "" || rest.startsWith(";") ? this.last : trimmedEnd(text, this.last, end);
    this.add(start, last, combinedRole(roles), true);
  }

  /** Makes one statement of all the text from the first token on. */
  private joinUnreadable(end: number): void {
    const { scanner, lexer } = this;
    const { start = scanner.first < 0 ? lexer.start : scanner.first } = this.removeStatements();
    let last = trimmedEnd(lexer.text, start, end);
    if (lexer.text[last - 1] === ";") last = trimmedEnd(lexer.text, start, last - 1);
    if (last > start) this.add(start, last, "ordinary", true);
  }

  /** Removes the statements but keeps the notes. Returns where the first statement started, and all their roles. */
  private removeStatements(): { start: number | undefined; roles: Role[] } {
    const starts = this.starts.splice(0);
    const roles: Role[] = [];
    let start: number | undefined;
    for (const [index, item] of this.items.splice(0).entries()) {
      if ("effect" in item) this.push(starts[index] as number, item);
      else {
        start ??= starts[index];
        roles.push(item.role);
      }
    }
    return { start, roles };
  }
}

/**
 * Returns a block's marker lines, and the offset where it ends at the latest however its strings are read: the last
 * `close` before another block or section starts.
 */
function blockOutline<M extends Marker>(
  source: Source<M>,
  from: number,
  rules: LexicalRules,
): { lines: MarkerLine<M>[]; limit: number } {
  const lines: MarkerLine<M>[] = [];
  let close: number | undefined;
  for (const line of source.markerLines(from, source.text.length, rules)) {
    const { effect } = line.marker;
    if (effect === "open" || (effect === "cut" && close !== undefined)) return { lines, limit: close ?? line.start };
    if (effect === "close") close = line.start;
    lines.push(line);
  }
  return { lines, limit: close ?? source.text.length };
}

/** Concatenated files have byte order marks at line starts. Replacing them with spaces keeps the offsets right. */
function blankByteOrderMarks(sql: string, rules: LexicalRules): string {
  if (!sql.includes(`\n${BYTE_ORDER_MARK}`)) return sql;
  const lexer = new Lexer(sql, rules);
  let result = "";
  let copied = 0;
  for (let gap = 0; lexer.next() !== "end"; gap = lexer.end) {
    if (!sql.slice(gap, lexer.start).includes(BYTE_ORDER_MARK)) continue;
    result += sql.slice(copied, gap) + sql.slice(gap, lexer.start).replaceAll(BYTE_ORDER_MARK, " ");
    copied = lexer.start;
  }
  return result + sql.slice(copied);
}
