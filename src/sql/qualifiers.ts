// Finds qualified names, for engines where `a.b` can be a table in database `a` or a column of table or alias `a`.

import { type Command, keyOf, UNKNOWN } from "./commands.ts";
import { keySet } from "./cursor.ts";
import type { Token } from "./dialect.ts";
import { isName } from "./tokens.ts";

export interface Qualifier {
  /** The part before the first dot. */
  readonly name: string;
  readonly token: Token;
  /** Set if only an object can be in this position, so the qualifier is a database. A `source` is only read. */
  readonly role: "source" | "object" | "doubtful";
  /** How many parts the whole name has. */
  readonly parts: number;
  /** A parenthesis follows the name. */
  readonly called: boolean;
}

/** The parser's state within one pair of parentheses. */
interface Scope {
  /** The kind of the next name, if it is known not to be a column. */
  expects?: Qualifier["role"] | undefined;
  /** The kind of a name that follows a comma. */
  list?: Qualifier["role"] | undefined;
  verb?: string | undefined;
}

const BEFORE_LIST = keySet("TABLE TABLES VIEW DICTIONARY DICTIONARIES SEQUENCE TRUNCATE UPDATE");
const BEFORE_ONE = keySet("INSERT REPLACE REFERENCES TRIGGER PROCEDURE FUNCTION EVENT PACKAGE CALL HANDLER DESCRIBE");
/** These words precede an object in a definition, and a value in a query. */
const BEFORE_ONE_IN_DEFINITION = keySet("LIKE AS ON TO RENAME AND");
const MODIFIERS = keySet("IF NOT EXISTS INTO IGNORE LOW_PRIORITY HIGH_PRIORITY DELAYED QUICK BODY");
const ENDS_LIST = keySet(`
  SELECT SET WHERE PREWHERE GROUP ORDER HAVING LIMIT VALUES WINDOW RETURNING ARRAY ADD MODIFY CHANGE COLUMN ENGINE`);
/** After these, `AND` and the like are part of an expression. */
const STARTS_VALUES = keySet("SELECT SET WHERE UPDATE DELETE COLUMN TTL DEFAULT CHECK MATERIALIZED ALIAS");
const DEFINES = /^(CREATE|ALTER|DROP|RENAME|EXCHANGE|ATTACH|REPLACE)\b/;
/** Qualifiers that are not databases: a trigger's rows, and parts of dynamic SQL known only at run time. */
const NO_DATABASE = new RegExp(`^(NEW|OLD)$|${UNKNOWN}`, "i");

export function qualifiersOf({ tokens, shape }: Command): Qualifier[] {
  const keys = tokens.map(keyOf);
  const found: Qualifier[] = [];
  const outer: Scope[] = [];
  let scope: Scope = { verb: DEFINES.test(shape) ? "DEFINE" : undefined };

  for (let index = 0; index < tokens.length; index++) {
    const [token, key = ""] = [tokens[index], keys[index]];
    if (key === "(") {
      outer.push(scope);
      const holdsTables = scope.expects !== undefined && scope.expects === scope.list && keys[index - 1] !== "USING";
      scope.expects = undefined;
      scope = holdsTables ? { expects: scope.list, list: scope.list } : {};
      // CREATE TABLE t (LIKE other.t)
      if (keys[index + 1] === "LIKE") scope.verb = "DEFINE";
    } else if (key === ")") scope = outer.pop() ?? {};
    else if (isPart(token) && keys[index + 1] === ".") {
      let parts = 1;
      for (; keys[index + 1] === "."; index += 2) parts++;
      const role = keys[index + 1] === "=" ? undefined : scope.expects;
      const called = keys[index + 1] === "(";
      if (!NO_DATABASE.test(token.value))
        found.push({ name: token.value, token, role: role ?? "doubtful", parts, called });
      scope.expects = undefined;
    } else advance(scope, key, keys[index - 1] ?? "");
  }
  return found;
}

/** Strings count too, because under `ANSI_QUOTES` a double-quoted string is a name. */
function isPart(token: Token | undefined): token is Token {
  return token !== undefined && (token.text.startsWith('"') || isName(token));
}

function advance(scope: Scope, key: string, previous: string): void {
  if (MODIFIERS.has(key)) return;
  if (key === "RENAME") scope.verb = "DEFINE";
  const defines = scope.verb === "DEFINE";
  const isView = key === "VIEW" || (key === "MATERIALIZED" && previous !== "COLUMN");
  if (ENDS_LIST.has(key)) scope.list = undefined;
  if (STARTS_VALUES.has(key) && !isView) scope.verb = key;
  const source = scope.verb === "SELECT" ? "source" : "object";

  if (key === "FROM" || (key === "USING" && scope.verb === "DELETE")) {
    // The FROM in EXTRACT(YEAR FROM a.b) and IS DISTINCT FROM a.b does not precede a table.
    scope.expects = scope.verb === undefined || previous === "DISTINCT" ? undefined : source;
    scope.list = scope.expects ?? scope.list;
  } else if (key === "JOIN" || key === "STRAIGHT_JOIN") {
    scope.expects = previous === "ARRAY" || previous === "SELECT" ? undefined : (scope.list ?? source);
  } else if (key === ",") scope.expects = scope.list;
  else if (BEFORE_LIST.has(key) && previous !== "KEY") scope.expects = scope.list = "object";
  else scope.expects = BEFORE_ONE.has(key) || (defines && BEFORE_ONE_IN_DEFINITION.has(key)) ? "object" : undefined;
}
