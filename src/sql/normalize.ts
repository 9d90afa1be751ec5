import { Lexer, type LexicalRules } from "./lexer.ts";

/** Pieces are joined this many at a time, so that a huge statement is never held as millions of small strings. */
const BATCH = 4096;

/**
 * The tokens as written, with one space between each two, and without final semicolons. Stored checksums are made
 * from this: neither it nor the lexer's idea of a token may change.
 *
 * @param otherwise The rules to try if a string never ends, as happens when a setting has changed what `\` means.
 */
export function normalize(sql: string, rules: LexicalRules, otherwise?: LexicalRules): string {
  const lexer = new Lexer(sql, rules);
  const batches: string[] = [];
  let pieces: string[] = [];
  let semicolons = 0;
  for (let kind = lexer.next(); kind !== "end"; kind = lexer.next()) {
    if (kind === "comment") continue;
    if (kind === "unterminated") return otherwise ? normalize(sql, otherwise) : sql;
    let piece = lexer.token;
    if (piece === ";") {
      semicolons++;
      continue;
    }
    if (kind === "hint") piece = `/*+ ${normalize(piece.slice(3, -2), rules)} */`;
    else if (kind === "string" && lexer.continued) piece = `\n${piece}`;

    for (; semicolons > 0; semicolons--) pieces.push(";");
    if (pieces.length >= BATCH) {
      batches.push(pieces.join(" "));
      pieces = [];
    }
    pieces.push(piece);
  }
  if (batches.length === 0) return pieces.join(" ");
  batches.push(pieces.join(" "));
  return batches.join(" ");
}
