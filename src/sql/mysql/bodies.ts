import { type Cursor, IDENTIFIER, keySet, NUMBER, STRING } from "../cursor.ts";
import type { Scanner } from "../scanner.ts";

const PROGRAMS = ["PROCEDURE", "FUNCTION", "TRIGGER", "EVENT", "PACKAGE"];
const BLOCKS = ["BEGIN", "IF", "CASE", "LOOP", "WHILE", "REPEAT", "FOR"];
const CHARACTERISTICS = keySet(`
  COMMENT ${STRING} LANGUAGE SQL NOT DETERMINISTIC CONTAINS NO READS MODIFIES DATA SECURITY DEFINER INVOKER`);
const WORDS_BEFORE_OPERAND = keySet(`
  IF ELSEIF WHILE UNTIL FOR CASE WHEN THEN ELSE AND OR XOR NOT IN LIKE REGEXP RLIKE BETWEEN DIV MOD INTERVAL BINARY
  EVENT EXISTS TO`);

/** If the statement is a stored program or a compound statement, skips it, starting at its first token. */
export function skipBody(scanner: Scanner): boolean {
  if (scanner.key === "CREATE" || scanner.key === "ALTER") return skipProgram(scanner);
  if (scanner.key === "BEGIN") {
    if (scanner.advance() !== "NOT") return true;
    scanner.enterBody();
    while (scanner.accept("NOT", "ATOMIC"));
    return skipStatements(scanner, 1);
  }
  if (BLOCKS.includes(scanner.key)) return skipStatements(scanner, 0);
  if (!scanner.onName || scanner.advance() !== ":") return true;
  scanner.advance();
  return skipStatements(scanner, 0);
}

/** Moves from `CREATE` or `ALTER` to the kind of object, and returns whether that is a stored program. */
function seekProgram(cursor: Cursor): boolean {
  cursor.advance();
  while (cursor.accept("OR", "REPLACE"));
  if (cursor.accept("DEFINER")) {
    // A user and a host may be unquoted words, even `event`.
    while (cursor.seek(...PROGRAMS, "VIEW") && ["=", "@"].includes(cursor.previous)) cursor.advance();
  }
  cursor.accept("AGGREGATE");
  return cursor.at(...PROGRAMS);
}

function skipProgram(scanner: Scanner): boolean {
  const alters = scanner.at("ALTER");
  if (!seekProgram(scanner)) return true;
  if (scanner.at("EVENT")) {
    seekAfterOperand(scanner, "DO");
    scanner.accept("DO");
  } else if (alters) {
    return true;
  } else if (scanner.at("TRIGGER")) {
    scanner.seek("EACH");
    while (scanner.accept("EACH", "ROW"));
    if (scanner.accept("FOLLOWS", "PRECEDES")) scanner.skip();
  } else {
    const kind = scanner.key;
    if (scanner.seek("(", "AS", "IS") && scanner.at("(")) scanner.skip();
    if (kind === "FUNCTION" && scanner.at("RETURNS")) scanner.seek("RETURN", "AS", ...BLOCKS);
    else if (kind === "FUNCTION" && scanner.at("RETURN")) scanner.seek("AS", "IS");
    while (CHARACTERISTICS.has(scanner.key)) scanner.advance();
    // MySQL's routines in other languages are one string, which may be dollar-quoted; MariaDB's Oracle mode has a
    // grammar of its own. Both are left to the server.
    if (scanner.at("JAVASCRIPT", "AS", "IS")) return false;
  }
  return skipStatements(scanner, 0);
}

/**
 * Skips statements until every block is closed. Keywords count only at the start of a statement, which separates the
 * `IF` statement from `IF()` and `IF EXISTS`, and `BEGIN` and `END` from columns with those names.
 */
function skipStatements(scanner: Scanner, openBlocks: number): boolean {
  let depth = openBlocks;
  while (!scanner.stop) {
    if (BLOCKS.includes(scanner.key) && depth++ === 0) scanner.enterBody();
    if (scanner.at("END")) depth--;
    else if (skipIntroduction(scanner)) continue;
    if (depth <= 0) {
      scanner.leaveBody();
      return true;
    }
    if (!skipSimpleStatement(scanner)) return false;
    scanner.advance();
  }
  return depth === 0;
}

/** Fails if another program starts, because that means this one's `END` is missing. */
function skipSimpleStatement(scanner: Scanner): boolean {
  while (scanner.seek("CREATE", "ATOMIC")) {
    if (scanner.at("ATOMIC") && scanner.previous === "NOT") return false;
    if (scanner.at("ATOMIC") || scanner.previous === "SHOW") scanner.advance();
    else if (seekProgram(scanner)) return false;
  }
  return true;
}

/** Skips the prefix of a nested statement, such as `IF … THEN` or a label, and returns whether there was one. */
function skipIntroduction(scanner: Scanner): boolean {
  switch (scanner.key) {
    case "BEGIN":
      scanner.advance();
      while (scanner.accept("NOT", "ATOMIC"));
      return true;
    case "LOOP":
    case "REPEAT":
    case "ELSE":
    case ":":
      scanner.advance();
      return true;
    case "IF":
    case "ELSEIF":
    case "CASE":
    case "WHEN":
      return skipCondition(scanner, "THEN");
    case "WHILE":
    case "FOR":
      return skipCondition(scanner, "DO");
    case "UNTIL":
      scanner.advance();
      seekAfterOperand(scanner, "END");
      return true;
    case "DECLARE":
      return skipHandler(scanner);
    case "CREATE":
      return false;
    default:
      return skipLabel(scanner);
  }
}

function skipLabel(scanner: Scanner): boolean {
  return scanner.onName && scanner.advance() === ":";
}

function skipCondition(scanner: Scanner, closing: string): true {
  scanner.advance();
  seekAfterOperand(scanner, closing);
  scanner.accept(closing);
  return true;
}

function skipHandler(scanner: Scanner): boolean {
  scanner.advance();
  if (!scanner.accept("CONTINUE", "EXIT", "UNDO") || !scanner.accept("HANDLER")) return false;
  while (scanner.accept("FOR", ",")) {
    if (scanner.accept("SQLSTATE")) scanner.accept("VALUE");
    else scanner.accept("NOT");
    scanner.skip();
  }
  return true;
}

/** Moves to a keyword that ends an expression, skipping `CASE … END` and columns named `END` or `DO`. */
function seekAfterOperand(cursor: Cursor, keyword: string): void {
  let cases = 0;
  for (; cursor.seek(keyword, "CASE", "END"); cursor.advance()) {
    const { key, previous } = cursor;
    if (previous === "@") continue;
    if (key === "CASE") cases++;
    else if (key !== "THEN" && !endsOperand(previous)) continue;
    else if (cases === 0 && key === keyword) return;
    else if (cases > 0 && key === "END") cases--;
  }
}

function endsOperand(key: string): boolean {
  if (key === ")" || key === STRING || key === NUMBER || key === IDENTIFIER) return true;
  return /^[\w$\u0080-\uffff]/.test(key) && !WORDS_BEFORE_OPERAND.has(key);
}
