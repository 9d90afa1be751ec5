// Finds every command that a statement may run: the statement itself, its bodies, and any readable dynamic SQL.

import { keySet } from "./cursor.ts";
import { describeStatement } from "./describe.ts";
import type { Dialect, Token } from "./dialect.ts";
import { isName, isWord, withDepth } from "./tokens.ts";

export interface Command {
  readonly tokens: readonly Token[];
  /** The tokens joined by spaces, for matching: words in capitals, a quoted name as `"NAME"`, a string as `''`. */
  readonly shape: string;
  /** The command came from a string, so its offsets do not refer to the statement. */
  readonly quoted: boolean;
}

/** A placeholder for a part of dynamic SQL that is only known at run time. */
export const UNKNOWN = "DRIFT_UNKNOWN";

const VERBS = keySet(`
  ALTER BACKUP CALL CHANGE COMMENT COMMIT COPY CREATE DELETE DO DROP EXECUTE FLUSH GRANT HANDLER IMPORT INSERT INSTALL
  KILL LOAD MERGE PERFORM PREPARE PURGE RAISE REASSIGN RENAME REPLACE RESET RESIGNAL REVOKE SECURITY SELECT SET SHUTDOWN
  SIGNAL START STOP TRUNCATE UNINSTALL UPDATE USE WITH XA`);
/** A verb always starts a command after a word in `OPENS`, and never after one in `CONTINUES`. */
const OPENS = keySet("BEGIN THEN ELSE DO LOOP REPEAT ATOMIC FOR");
const CONTINUES = keySet(". BEFORE AFTER OR OF ON CHARACTER SQL SYSTEM");

const ROUTINES = keySet("PROCEDURE FUNCTION TRIGGER EVENT PACKAGE");
const ROUTINE_OPENING_TOKENS = 20;
const DYNAMIC = /^(PREPARE|EXECUTE(?! (FUNCTION|PROCEDURE)))\b|^(CALL|PERFORM|SELECT) (\S+ \. )?\S+ \( .*''/;
const HOLDS_PROSE = /^(RAISE|SIGNAL|RESIGNAL|COMMENT|INSERT|UPDATE)\b/;
const FORMAT_SPECIFIER = /%(\d+\$)?[sIL]/g;
const DEEPEST = 5;

export function commandsOf(sql: string, dialect: Dialect, depth = 0): Command[] {
  const commands = cut(dialect.tokens(sql)).map((tokens) => ({ tokens, shape: shapeOf(tokens), quoted: depth > 0 }));
  if (depth === DEEPEST) return commands;
  const runsText = commands.some(({ shape }) => DYNAMIC.test(shape));
  const texts = [
    ...bodiesIn(commands).map(({ value }) => value),
    ...commands.flatMap(({ shape, tokens }) => (runsText && !HOLDS_PROSE.test(shape) ? assemble(tokens, dialect) : [])),
  ];
  return [...commands, ...texts.flatMap((text) => commandsOf(text, dialect, depth + 1))];
}

/** Whether the statement only stores its commands, to be run later. */
export function definesRoutine(commands: readonly Command[]): boolean {
  return commands.some(({ tokens, quoted }) => !quoted && isRoutine(tokens));
}

function isRoutine(tokens: readonly Token[]): boolean {
  const { verb, kind } = describeStatement(tokens);
  return (verb === "CREATE" || verb === "ALTER") && ROUTINES.has(kind);
}

/** Whether the statement only inserts rows. Such statements can be huge, and never change the schema. */
export function isRows(sql: string): boolean {
  return /^INSERT\s[^;]{0,2000}?\b(VALUES|FORMAT)\b/i.test(sql) && !/\bSELECT\b|;\s*[A-Z]+\s/i.test(sql);
}

/** The names in a command, in lower case. */
export function namesIn({ tokens }: Command): string[] {
  return tokens.filter(isName).map(({ value }) => value.toLowerCase());
}

/** Formats a name the way `shape` has it. */
export function keyOf({ kind, text, value }: Token): string {
  if (kind === "identifier") return `"${value.toUpperCase().replace(/[\s"]/g, "_")}"`;
  return kind === "string" ? "''" : text.toUpperCase();
}

function shapeOf(tokens: readonly Token[]): string {
  return tokens.map(keyOf).join(" ");
}

/** Splits tokens into commands. Text before a verb, such as the condition of an `IF`, becomes its own command. */
function cut(all: Iterable<Token>): Token[][] {
  const tokens = withDepth(all);
  const pieces: Token[][] = [];
  let piece: Token[] = [];
  let seeksVerb = true;
  for (const [index, token] of tokens.entries()) {
    const previous = piece.at(-1)?.text.toUpperCase() ?? "";
    const isEnd = token.depth <= 0 && token.text === ";";
    const isVerb = token.depth <= 0 && token.kind === "word" && VERBS.has(token.text.toUpperCase());
    if (isEnd || (isVerb && (OPENS.has(previous) || (seeksVerb && !CONTINUES.has(previous))))) {
      pieces.push(piece);
      piece = [];
      seeksVerb = isEnd || isRoutine(tokens.slice(index, index + ROUTINE_OPENING_TOKENS));
    }
    if (!isEnd) piece.push(token);
  }
  return [...pieces, piece].filter(({ length }) => length > 0);
}

/** Returns the strings that contain the code of a block or a routine. */
export function bodiesIn(commands: readonly Command[]): Token[] {
  const hasRoutine = commands.some(({ tokens }) => isRoutine(tokens));
  return commands.flatMap(({ tokens }) =>
    tokens.filter(
      ({ kind }, index) =>
        kind === "string" && (isWord(tokens[0], "DO") || (hasRoutine && isWord(tokens[index - 1], "AS"))),
    ),
  );
}

/** Returns the SQL that an expression concatenates, starting at each string that begins like a command. */
function assemble(tokens: readonly Token[], dialect: Dialect): string[] {
  const texts: string[] = [];
  for (const token of tokens) {
    const part = token.kind === "string" ? token.value.replace(FORMAT_SPECIFIER, UNKNOWN) : UNKNOWN;
    if (token.kind === "string" && startsCommand(part, dialect)) texts.push(part);
    else if (isWord(token, "INTO") || isWord(token, "USING")) break;
    else if (texts.length > 0 && token.kind !== "punctuation") texts.push(texts.pop() + part);
  }
  return texts;
}

function startsCommand(text: string, dialect: Dialect): boolean {
  const [first] = dialect.tokens(text);
  return first?.kind === "word" && (VERBS.has(first.text.toUpperCase()) || isWord(first, "BEGIN"));
}
