// A dump of a database that Drift has run on creates Drift's own tables, and people make first migrations and schema
// files from such dumps. Those statements are left out, so that the project does not notice the journal.

import type { Engine } from "../database/engine.ts";
import { JOURNAL_SCHEMA, JOURNAL_TABLE } from "../database/tables.ts";
import { MigrationError } from "../errors.ts";
import type { Migration } from "../migrations/migration.ts";
import { describeStatement, nameAsWritten, type QualifiedName } from "../sql/describe.ts";
import type { Dialect, Statement, Token } from "../sql/dialect.ts";
import { endOf, isWord } from "../sql/tokens.ts";

const NAMES_SCHEMA = /\bschema\s+(if\s+(not\s+)?exists\s+)?"?drift\b/i;
const NAMES_JOURNAL_IN_SCHEMA = /\bdrift"?\."?drift_journal\b/;

/** What belongs to Drift in one database. */
export interface OwnObjects {
  /** Beside the journal, without a schema. */
  readonly tables: readonly string[];
  /** The journal is in its own schema. */
  readonly schema: boolean;
}

/** Whether the project has a schema of its own by the name that the journal's would have. */
export function usesJournalSchema({ files }: Migration): boolean {
  try {
    return files.some(({ text }) => NAMES_SCHEMA.test(text) && !NAMES_JOURNAL_IN_SCHEMA.test(text));
  } catch (error) {
    if (error instanceof MigrationError) return false;
    throw error;
  }
}

/** For each statement that creates or drops Drift's own objects, what is left to run of it. */
export function withoutOwnObjects(
  statements: readonly Statement[],
  { dialect, lockTable }: Pick<Engine, "dialect" | "lockTable">,
  own: OwnObjects,
): Map<Statement, string | undefined> {
  const suspects = statements.filter(({ sql, unsplit }) => !unsplit && /drift/i.test(sql));
  const tables = [JOURNAL_TABLE, lockTable, ...own.tables];
  const ownsSchema = own.schema || suspects.some(({ sql }) => NAMES_JOURNAL_IN_SCHEMA.test(sql));
  const keyOf = (kind: string, name: QualifiedName | undefined): string | undefined => {
    const last = name?.at(-1);
    const value = last?.kind === "word" ? last.value.toLowerCase() : (last?.value ?? "");
    const isOwn =
      kind === "SCHEMA" ? ownsSchema && value === JOURNAL_SCHEMA : kind === "TABLE" && tables.includes(value);
    return isOwn ? value : undefined;
  };

  const remains = new Map<Statement, string | undefined>();
  /** Once its creation is left out, so is whatever else the dump says about an object. */
  const created = new Set<string | undefined>();
  for (const statement of suspects) {
    const { sql } = statement;
    const { verb, kind, names, table, end } = describeStatement(dialect.tokens(sql));
    const others = names.filter((name) => !keyOf(kind, name));
    if ((verb === "CREATE" || verb === "DROP") && others.length < names.length) {
      if (verb === "CREATE") created.add(keyOf(kind, names[0]));
      const rest = sql.slice(0, names[0]?.[0]?.offset) + others.map(nameAsWritten).join(", ") + sql.slice(end);
      remains.set(statement, others.length > 0 ? rest : undefined);
      continue;
    }
    const subject = table
      ? { kind: "TABLE", names: [table] }
      : names.length > 0
        ? { kind, names }
        : subjectOf(sql, dialect);
    const key = keyOf(subject.kind, subject.names[0]);
    // A dump that starts by dropping everything drops the journal's key too.
    const dropsKey = verb === "ALTER" && /\bdrop\s+constraint\b/i.test(sql);
    if (key && (created.has(key) || dropsKey)) remains.set(statement, undefined);
  }
  return remains;
}

/** The object after the `ON` of `COMMENT`, `GRANT` and `REVOKE`, or that `LOCK TABLES` starts with. */
function subjectOf(sql: string, dialect: Dialect): { kind: string; names: readonly QualifiedName[] } {
  const tokens = /^(comment|grant|revoke|lock)\b/i.test(sql) ? [...dialect.tokens(sql)] : [];
  const before: Token | undefined = isWord(tokens[0], "LOCK") ? tokens[0] : tokens.find((token) => isWord(token, "ON"));
  // What follows reads like the rest of a DROP statement.
  return describeStatement(dialect.tokens(before ? `DROP ${sql.slice(endOf(before))}` : ""));
}
