import { describeStatement, isTemporary, type StatementDescription } from "../../sql/describe.ts";
import type { Statement } from "../../sql/dialect.ts";
import { mysql } from "../../sql/mysql.ts";

/**
 * - `write`: changes rows, inside the transaction if the tables have transactions.
 * - `read`: changes at most the session, unless it calls a stored function.
 * - `opaque`: runs other statements, which may be of any kind.
 * - `lasting`: commits, or does what no rollback undoes. So does every statement that is not known here.
 */
export type EffectKind = "write" | "read" | "opaque" | "lasting";

export interface Analysis {
  readonly sql: string;
  /** The text with comments and the insides of strings blanked, so that offsets still hold. */
  readonly code: string;
  readonly description: StatementDescription;
  /** The description's verb and kind, such as `DROP TABLE` or `SET ROLE`. */
  readonly head: string;
  readonly kind: EffectKind;
}

const WRITE = /^(INSERT|REPLACE|UPDATE|DELETE|WITH|LOAD (DATA|XML))\b/;
const READ = /^(\(|(SELECT|VALUES|TABLE|DO|SET|USE|SHOW|EXPLAIN|DESC|DESCRIBE|GET|SIGNAL|PREPARE|DEALLOCATE)\b)/;
const ALSO_READ = /^(SAVEPOINT|RELEASE|DROP PREPARE)\b/;
/** A colon as the second word follows a label. */
const OPAQUE = /^(CALL|EXECUTE|BEGIN NOT|IF|CASE|LOOP|WHILE|REPEAT|FOR|DECLARE)\b| :$/;

/** System variables that MySQL or MariaDB will not set inside a transaction, or commits it for. */
export const BETWEEN_TRANSACTIONS =
  /autocommit|sql_log_bin|skip_replication|explicit_defaults_for_timestamp|session_track_gtids|(binlog|gtid|wsrep)_\w+/;

/** Forms of `SET` that commit, outlast the session, or are refused inside a transaction. */
const LASTING_SET = new RegExp(
  [
    /(?<![\w$@])(GLOBAL|PERSIST(_ONLY)?|PASSWORD|DEFAULT\s+ROLE|TRANSACTION)\b|@@(GLOBAL|PERSIST)/.source,
    `(?<![\\w$])(${BETWEEN_TRANSACTIONS.source}|(tx|transaction)_\\w+)\\s*:?=`,
  ].join("|"),
  "i",
);

/** In a `SET`: a call or a query, a variable that is read, or a function that needs no parentheses. */
const NOT_CONSTANT = /\(|@[^=@]*([,@]|$)|\b(CURRENT_|LOCALTIME|UTC_|NEXT\s|PREVIOUS\s)/i;

let latest: { readonly statement: Statement; readonly analysis: Analysis } | undefined;

/** A statement is asked about several times in a row, and may be megabytes long. */
export function analyse(statement: Statement): Analysis {
  if (latest?.statement !== statement) {
    const { sql } = statement;
    const code = maskCode(sql);
    const description = describeStatement(mysql.tokens(code.replace(/^\s*SET\s+STATEMENT\s.*?\sFOR\b/is, "")));
    const text = { sql, code, description, head: `${description.verb} ${description.kind}` };
    latest = { statement, analysis: { ...text, kind: statement.unsplit ? "opaque" : kindOf(text) } };
  }
  return latest.analysis;
}

function maskCode(sql: string): string {
  if (!/['"#]|--|\/\*/.test(sql)) return sql;
  let code = "";
  for (const { kind, text, offset } of mysql.tokens(sql)) {
    const quote = text.slice(-1);
    code += " ".repeat(offset - code.length) + (kind === "string" ? quote.padEnd(text.length - 1) + quote : text);
  }
  return code;
}

function kindOf({ head, code, description }: Omit<Analysis, "kind">): EffectKind {
  if (OPAQUE.test(head)) return "opaque";
  if (!/^(INSERT|REPLACE)\b/.test(head) && /\bINTO\s+(OUT|DUMP)FILE\b/i.test(code)) return "lasting";
  if (WRITE.test(head)) return "write";
  if (/^SET\b/.test(head) && LASTING_SET.test(code)) return "lasting";
  const toSavepoint = description.verb === "ROLLBACK" && /\bTO\b/i.test(code);
  return READ.test(head) || ALSO_READ.test(head) || toSavepoint || isTemporary(description) ? "read" : "lasting";
}

/** Whether running it evaluates the expressions in it, which defining a routine or a view does not. */
export function evaluates({ kind, head, code }: Analysis): boolean {
  return kind !== "lasting" || /^SET\b/.test(head) || (head === "CREATE TABLE" && /\bSELECT\b/i.test(code));
}

/** Whether it is a `SET` of anything but user variables. */
export function setsSettings(analysis: Analysis): boolean {
  return setTargets(analysis).has("setting");
}

/** Whether it stores in a user variable something that running it again might not reproduce. */
export function computesVariables(analysis: Analysis): boolean {
  const { head, code } = analysis;
  if (!evaluates(analysis) || !code.includes("@")) return false;
  if (setTargets(analysis).has("variable")) return NOT_CONSTANT.test(code);
  return /^(GET|LOAD)\b/.test(head) || /@\S+\s*:=|\bINTO\s*@/i.test(code);
}

function setTargets({ head, code }: Analysis): Set<"variable" | "setting"> {
  const targets = new Set<"variable" | "setting">();
  if (!/^SET\b/.test(head)) return targets;
  let depth = 0;
  for (const [text] of code.matchAll(/[()]|(?:^\s*SET|,)\s*(?:@@|@)?/gi)) {
    if (text === "(" || text === ")") depth += text === "(" ? 1 : -1;
    else if (depth === 0) targets.add(/[^@]@$/.test(text) ? "variable" : "setting");
  }
  return targets;
}
