import { lineEnd } from "../lexer.ts";
import type { Scanner } from "../scanner.ts";

const COMMAND = /\\(?:[a-zA-Z_]+|\S?)/y;
const END_OF_ROWS = /\n\\\.(?=\n|$)/g;
const ANOTHER_COPY = /^COPY [^\t\n]{1,4000} FROM stdin\b[^\t\n]{0,400};$/im;
const ENDING_HINT = "End the rows with a line that holds only \\. (a backslash and a full stop).";

function commandName({ lexer }: Scanner): string {
  COMMAND.lastIndex = lexer.start;
  return COMMAND.exec(lexer.text)?.[0] ?? "\\";
}

/** Skips pg_dump's `\restrict` and `\unrestrict`, which only matter to psql. */
export function skipDirective(scanner: Scanner): boolean {
  if (scanner.key !== "\\") return false;
  if (!["\\restrict", "\\unrestrict"].includes(commandName(scanner))) refuseBackslash(scanner);
  scanner.lexer.lineComment();
  return true;
}

export function refuseBackslash(scanner: Scanner): never {
  const name = commandName(scanner);
  const { source, lexer } = scanner;
  if (!/^\\[a-z!?]/i.test(name)) {
    const hint = "A backslash escapes a quote only in an E'…' string; elsewhere, write the quote twice.";
    throw source.error(lexer.start, `${name} is not SQL.`, name === "\\." ? "Remove it: no COPY is open here." : hint);
  }
  const hint =
    name === "\\copy"
      ? "Use COPY … FROM stdin, with the rows on the lines after it."
      : "Remove it, or write what it does in SQL.";
  throw source.error(lexer.start, `${name} is a psql command, which the server cannot run.`, hint);
}

/** Skips a `COPY` statement, and the rows after it if it reads from stdin. */
export function skipCopy(scanner: Scanner): void {
  if (!scanner.seek("FROM", "TO") || !scanner.accept("FROM") || !scanner.at("STDIN")) return;
  scanner.finish();
  const { source, lexer, first } = scanner;
  const { text } = lexer;
  if (!scanner.at(";")) {
    throw source.error(first, "This COPY has no semicolon before its rows.", `Add one. ${ENDING_HINT}`);
  }

  const start = lineEnd(text, lexer.end);
  while (lexer.next() === "comment" && lexer.end <= start);
  if (lexer.start < start) {
    const message = "Nothing may follow COPY … FROM stdin on its line.";
    throw source.error(lexer.start, message, "Start the rows on the next line, and put other statements after them.");
  }

  END_OF_ROWS.lastIndex = start;
  const end = END_OF_ROWS.exec(text)?.index;
  if (end === undefined) throw source.error(first, "The rows of this COPY never end.", ENDING_HINT);
  const data = text.slice(start + 1, end + 1);
  const intruder = firstNonRow(scanner, start, data);
  if (intruder !== undefined) {
    const message = `The rows of this COPY have not ended by line ${source.position(intruder).line}.`;
    throw source.error(first, message, `${ENDING_HINT} If that line is a row, quote or escape its first character.`);
  }
  scanner.data = data;
  scanner.terminate(scanner.last, end + "\n\\.".length);
}

/** A marker or another COPY among the rows means that the `\.` that was found ends a later COPY. */
function firstNonRow({ source, lexer }: Scanner, newline: number, data: string): number | undefined {
  for (const { marker, start } of source.markerLines(newline, newline + data.length, lexer.rules)) {
    if (marker.effect !== "note") return start;
  }
  const copy = data.search(ANOTHER_COPY);
  return copy < 0 ? undefined : newline + 1 + copy;
}
