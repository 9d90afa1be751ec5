// What Flyway asks a database, and the SQL that it runs around the migrations.

import type { Session } from "../../database/engine.ts";
import { MigrationError, SettingsError } from "../../errors.ts";
import { compareText } from "../../text.ts";
import type { Direction, Hook } from "../flavor.ts";
import type { Variables } from "../layout.ts";
import { descriptionOf } from "./names.ts";
import type { NamedFile } from "./script.ts";
import type { Settings } from "./settings.ts";

/** Is `1` if the schemas hold anything. */
export const HAS_OBJECTS = "flyway:hasobjects";

export const CURRENT_USER: Readonly<Record<string, string>> = {
  postgres: "current_user",
  mysql: "SUBSTRING_INDEX(USER(), '@', 1)",
};

const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

function queryFor(engine: string, { schemas }: Settings): string {
  if (engine === "sqlite") {
    return `SELECT 'main' AS s, '' AS u, '' AS d,
      EXISTS (SELECT 1 FROM sqlite_master WHERE type = 'table' AND name NOT IN ('sqlite_sequence', 'android_metadata')) AS o`;
  }
  if (engine === "mysql") {
    return `SELECT DATABASE() AS s, ${CURRENT_USER.mysql} AS u, DATABASE() AS d,
      EXISTS (SELECT 1 FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE()) AS o`;
  }
  const names = schemas.length > 0 ? schemas.map(quoteText) : ["current_schema()"];
  return `SELECT ${names[0]}::text AS s, current_user::text AS u, current_database()::text AS d, EXISTS (
    SELECT FROM (
      SELECT oid, relnamespace FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'S')
      UNION ALL SELECT oid, pronamespace FROM pg_proc
      UNION ALL SELECT oid, typnamespace FROM pg_type WHERE typtype IN ('e', 'd')
    ) AS object (id, namespace) JOIN pg_namespace ON pg_namespace.oid = namespace
    WHERE nspname IN (${names.join(", ")}) AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = id AND deptype = 'e')
  )::int AS o`;
}

export async function inspect(session: Session, settings: Settings, isScratch: boolean): Promise<Variables> {
  const engine = session.engine.name;
  const [{ s, u, d, o } = {}] = await session.query(queryFor(engine, settings));
  const [wanted] = settings.schemas;
  if (engine === "mysql" && wanted !== undefined && wanted !== d && !isScratch) {
    throw new SettingsError(`Flyway's default schema is ${wanted}, and the URL names ${d ?? "no database"}.`, {
      hint: `Name ${wanted} in the URL, or change the setting with FLYWAY_DEFAULT_SCHEMA.`,
    });
  }
  return {
    "flyway:defaultschema": String(s),
    "flyway:user": String(u),
    "flyway:database": String(d),
    [HAS_OBJECTS]: isScratch ? "0" : String(o),
  };
}

/** The events that Drift has, in the order in which they happen. */
const EVENTS: readonly (readonly [event: string, when: Hook["when"], direction?: Direction])[] = [
  ["afterConnect", "session"],
  ["beforeValidate", "before-run"],
  ["afterValidate", "before-run"],
  ["beforeMigrate", "before-run", "migrate"],
  ["beforeEachMigrate", "before-each", "migrate"],
  ["afterEachMigrate", "after-each", "migrate"],
  ["afterVersioned", "after-versioned", "migrate"],
  ["beforeRepeatables", "before-repeatables", "migrate"],
  ["afterMigrateApplied", "after-changes", "migrate"],
  ["afterMigrate", "after-run", "migrate"],
  ["afterEachMigrateError", "after-failure", "migrate"],
  ["afterMigrateError", "after-failure", "migrate"],
  ["beforeUndo", "before-run", "rollback"],
  ["beforeEachUndo", "before-each", "rollback"],
  ["afterEachUndo", "after-each", "rollback"],
  ["afterUndo", "after-run", "rollback"],
  ["afterEachUndoError", "after-failure", "rollback"],
  ["afterUndoError", "after-failure", "rollback"],
];

/** These belong to commands that Drift does not have. */
const OTHER_EVENTS = /Clean|Baseline|Repair|Info|Deploy|ValidateError/;

/** Flyway puts these back before each migration. Other settings last for the run. */
const RESTORED = /^(USE|SET\s+(LOCAL\b|@(?!@)|.*\b(ROLE|search_path|foreign_key_checks|sql_safe_updates)\b))/is;

export function hooksFor(engine: string, settings: Settings, callbacks: readonly NamedFile[]): Hook[] {
  const unknown = callbacks.find(
    ({ version }) => !OTHER_EVENTS.test(version) && !EVENTS.some(([event]) => event === version),
  );
  if (unknown) {
    throw new MigrationError(
      `Drift does not run callbacks for ${unknown.version}.`,
      { file: unknown.script.file.path },
      { hint: "Move its SQL to beforeMigrate, beforeEachMigrate, afterEachMigrate or afterMigrate." },
    );
  }
  const sorted = callbacks.toSorted((a, b) => compareText(descriptionOf(a), descriptionOf(b)));
  const ofFiles = EVENTS.filter(([event]) => settings.validates || !event.endsWith("Validate")).flatMap(
    ([event, when, direction]) =>
      sorted
        .filter(({ version }) => version === event)
        .map(({ script }): Hook => ({ when, direction, source: script.file, lasts: (sql) => !RESTORED.test(sql) })),
  );
  return [...ofSettings(engine, settings), ...ofFiles];
}

function ofSettings(engine: string, { schemas, createsSchemas, initSql }: Settings): Hook[] {
  const hooks: Hook[] = initSql ? [{ when: "session", source: { path: "flyway.initSql", text: initSql } }] : [];
  const [first, ...others] = schemas;
  const path = "flyway.schemas";
  if (engine === "mysql" && createsSchemas && others.length > 0) {
    const text = others.map((name) => `CREATE SCHEMA IF NOT EXISTS \`${name.replaceAll("`", "``")}\`;`).join("\n");
    return [...hooks, { when: "before-run", source: { path, text } }];
  }
  if (engine !== "postgres" || first === undefined) return hooks;
  const inFront = `SELECT set_config('search_path', concat_ws(',', ${quoteText(quoteName(first))}, nullif(current_setting('search_path'), '')), false)`;
  hooks.push({ when: "session", source: { path, text: inFront } });
  if (!createsSchemas) return hooks;
  // IF NOT EXISTS would need the right to create a schema even where it exists.
  const create = (name: string): string =>
    `IF to_regnamespace(${quoteText(quoteName(name))}) IS NULL THEN CREATE SCHEMA ${quoteName(name)}; END IF;`;
  const text = `DO $schemas$ BEGIN ${schemas.map(create).join(" ")} END $schemas$`;
  return [...hooks, { when: "before-run", source: { path, text } }];
}
