import type { Session } from "../database/engine.ts";
import { MigrationError } from "../errors.ts";
import type { Migration } from "../migrations/migration.ts";
import { commandsOf, definesRoutine, isRows } from "../sql/commands.ts";
import { keySet } from "../sql/cursor.ts";
import { changesRows, describeStatement, nameAsWritten, type QualifiedName } from "../sql/describe.ts";
import type { Dialect, Statement, Token } from "../sql/dialect.ts";

/** A statement that is meant to run once for each tenant, or that does nothing the second time. */
const HARMLESS = /\bcurrent_(schema|user|role|setting)\b|\bon\s+conflict\b[^;]*\bdo\s+nothing\b|\$\{/i;
const ON_TABLES = keySet("TABLE VIEW INDEX TRIGGER POLICY");

/**
 * Looks for a statement that would act on the same table as it did when another history recorded it. There is none
 * where each tenant has tables of its own.
 *
 * @returns The first such statement in words.
 */
export async function findRepeatedWork(
  session: Session,
  migrations: readonly Migration[],
  history: string,
  other: string,
): Promise<string | undefined> {
  const { tables, engine } = session;
  /** The tables that turned out to be new, or this history's own. */
  const own = new Set<string>();
  const isShared = async (name: QualifiedName, creates: boolean): Promise<boolean> =>
    tables.isShared?.(
      name.map(({ text }) => text),
      { history, other, creates },
    ) ?? (await tables.describe([name.map(({ value }) => value).join(".")])).size > 0;

  for (const migration of migrations) {
    let schema: Token[] = [];
    for (const statement of statementsOf(migration, engine.dialect)) {
      if (statement.role === "session") schema = schemaChosenBy(statement, engine.dialect) ?? schema;
      if (HARMLESS.test(statement.sql)) continue;
      for (const tokens of commandsIn(statement, engine.dialect)) {
        const description = describeStatement(tokens);
        const { verb, kind, modifiers, table, names } = description;
        const written = table ?? names[0];
        if (!written?.length || !(changesRows(description) || ON_TABLES.has(kind))) continue;
        const name = written.length > 1 ? written : [...schema, ...written];
        const key = nameAsWritten(name).toLowerCase().replaceAll('"', "");
        const mayRepeat = modifiers.has("IF") || modifiers.has("REPLACE");
        if (own.has(key)) continue;
        if (!(await isShared(name, verb === "CREATE" && !table))) own.add(key);
        else if (!mayRepeat) return `${migration.filename} would act on ${nameAsWritten(name)} again`;
      }
    }
  }
  return undefined;
}

/** A file that cannot be read is reported when it is about to run. */
function statementsOf(migration: Migration, dialect: Dialect): readonly Statement[] {
  try {
    return migration.statements("migrate", dialect);
  } catch (error) {
    if (error instanceof MigrationError) return [];
    throw error;
  }
}

function commandsIn({ sql }: Statement, dialect: Dialect): Iterable<Token>[] {
  if (isRows(sql)) return [dialect.tokens(sql)];
  const commands = commandsOf(sql, dialect);
  return (definesRoutine(commands) ? commands.slice(0, 1) : commands).map(({ tokens }) => tokens);
}

/** The first schema of a `SET search_path`, or nothing if that leaves it to the session. */
function schemaChosenBy({ sql }: Statement, dialect: Dialect): Token[] | undefined {
  const tokens = [...dialect.tokens(sql)];
  const at = tokens.findIndex(({ value }) => value.toLowerCase() === "search_path");
  if (at < 0) return undefined;
  const first = tokens[at + 2];
  if (!first || !/^\w+$/.test(first.value) || /^(default|current_\w+)$/i.test(first.value)) return [];
  return [first.kind === "string" ? { ...first, text: dialect.quoteIdentifier(first.value) } : first];
}
