// Copies the target's locale, settings and search path to a scratch database, since migrations may rely on them.

import type { Row, Session } from "../../../database/engine.ts";
import type { ScratchRequest } from "../../../database/scratch-tools.ts";
import { parametersOf } from "../../../database/url.ts";
import { DatabaseError } from "../../../errors.ts";
import { type Command, namesIn } from "../../../sql/commands.ts";
import { postgres } from "../../../sql/postgres.ts";
import { engine } from "../index.ts";
import { nameOf } from "./roles.ts";

export interface Model {
  readonly name: string | undefined;
  /** Clauses of `CREATE DATABASE`. */
  readonly locale: string | undefined;
  readonly settings: ReadonlyMap<string, string>;
  /** The schemas on its search path. */
  readonly schemas: readonly string[];
  /** The search path that the URL states. */
  readonly searchPath: string | undefined;
  readonly user?: string;
  /** The server's roles that no migration creates. The embedded PostgreSQL gets roles of the same names. */
  readonly roles: readonly string[];
  warn(message: string): void;
}

const { quoteIdentifier, quoteString } = postgres;

const DEFAULT_SEARCH_PATH = '"$user", public';

const databaseRow = (name: string): string => `
  SELECT datname AS name, pg_encoding_to_char(encoding) AS encoding, to_json(d)::text AS row,
    current_user AS role, to_json(current_schemas(false))::text AS schemas
  FROM pg_catalog.pg_database d WHERE datname = ${name}`;

/** The settings of the database, the role and the URL. Custom ones are missing from `pg_settings`. */
const SETTINGS = `
  SELECT name, current_setting(name, true) AS value FROM (
    SELECT name FROM pg_catalog.pg_settings
    WHERE name = 'search_path' OR context = 'user' AND source IN ('database', 'user', 'database user', 'client')
    UNION SELECT split_part(setting, '=', 1) FROM pg_catalog.pg_db_role_setting, unnest(setconfig) setting
    WHERE setting ~ '^[^=]*[.]' AND setrole IN (0, quote_ident(session_user)::regrole)
      AND setdatabase IN (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = current_database()))) names
  WHERE name !~ '^(application_name|client_encoding)$|_timeout$|tablespace|transaction_read_only|^pg_?audit'`;

export async function readModel({ url, target, options, commands, warn }: ScratchRequest): Promise<Model> {
  const [database] = (await target?.session?.query(databaseRow("current_database()"))) ?? [];
  const searchPath = parametersOf(target?.url ?? "").get("search_path");
  if (!database || !target?.session) {
    const name = target?.url === undefined ? undefined : engine.databaseName(target.url, options);
    return { name, locale: undefined, settings: new Map(), schemas: [], searchPath, roles: [], warn };
  }
  // Skip the schemas and settings that a migration creates, because earlier migrations ran without them.
  const namedBy = (pattern: RegExp): string[] => commands.filter(({ shape }) => pattern.test(shape)).flatMap(namesIn);
  const ownSettings = namedBy(/^ALTER DATABASE\b/);
  const ownSchemas = commands.flatMap(schemaCreatedBy);
  const settings = new Map<string, string>();
  for (const { name, value } of await target.session.query(SETTINGS)) {
    const parts = String(name).toLowerCase().split(".");
    if (value === null || parts.every((part) => ownSettings.includes(part))) continue;
    if (!url && name === "search_path" && value === DEFAULT_SEARCH_PATH) continue;
    settings.set(
      String(name),
      // Without a server, the scratch database has the same user.
      url ? String(value).replace('"$user"', () => quoteIdentifier(String(database.role))) : String(value),
    );
  }
  const schemas: string[] = JSON.parse(String(database.schemas));
  const roles = await target.session.query("SELECT rolname FROM pg_catalog.pg_roles WHERE rolname !~ '^pg_'");
  const ownRoles = commands.flatMap(({ shape, tokens: [, , role] }) =>
    role && /^CREATE (ROLE|USER|GROUP) /.test(shape) ? [nameOf(role)] : [],
  );
  return {
    searchPath,
    user: String(database.role),
    roles: roles.map(({ rolname }) => String(rolname)).filter((role) => !ownRoles.includes(role)),
    name: String(database.name),
    locale: localeOf(database),
    settings,
    schemas: schemas.filter((schema) => !schema.startsWith("pg_") && !ownSchemas.includes(schema.toLowerCase())),
    warn,
  };
}

export async function createWithLocale(model: Model, admin: Session, name: string, original?: string): Promise<void> {
  const [usual] = await admin.query(databaseRow("'template1'"));
  const differs = model.locale !== undefined && model.locale !== (usual && localeOf(usual));
  const create = (clauses: string): Promise<unknown> => admin.exec(`CREATE DATABASE ${name} ${clauses}`);
  if (original) await create(`TEMPLATE ${original}`);
  else if (!differs) await create("");
  else await create(`TEMPLATE template0 ${model.locale}`).catch(warnOnError(model, "locale", () => create("")));
}

/** Gives a new database the target's schemas and settings. */
export async function applyModel(model: Model, name: string, open: () => Promise<Session>): Promise<void> {
  if (model.settings.size + model.schemas.length === 0) return;
  const session = await open();
  try {
    for (const schema of model.schemas) await session.exec(`CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(schema)}`);
    for (const [setting, value] of model.settings) {
      // FROM CURRENT avoids having to know which settings are lists.
      const set = `SELECT set_config(${quoteString(setting)}, ${quoteString(value)}, true);
        ALTER DATABASE ${name} SET ${setting.split(".").map(quoteIdentifier).join(".")} FROM CURRENT`;
      await session.exec(set).catch(warnOnError(model, `setting ${setting}`));
    }
  } finally {
    await session.close();
  }
}

/** Returns an error handler that warns about what the scratch server refused, and continues. */
function warnOnError(model: Model, what: string, instead?: () => Promise<unknown>): (error: unknown) => Promise<void> {
  return async (error) => {
    if (!(error instanceof DatabaseError)) throw error;
    await instead?.();
    model.warn(`The scratch database does not have the target's ${what}: ${error.message}.`);
  };
}

function schemaCreatedBy(command: Command): string[] {
  const words = /^CREATE SCHEMA (IF NOT EXISTS )?(AUTHORIZATION )?|^ALTER SCHEMA \S+ RENAME TO /.exec(
    command.shape,
  )?.[0];
  const token = words === undefined ? undefined : command.tokens[words.trim().split(" ").length];
  return token ? [token.value.toLowerCase()] : [];
}

/** Reads the row as JSON, because the locale columns differ between versions. */
function localeOf({ encoding, row }: Row): string {
  const { datcollate, datctype, datlocprovider: provider, datlocale, daticulocale } = JSON.parse(String(row));
  const providerName = provider === "i" ? "icu" : provider === "b" ? "builtin" : undefined;
  const clauses = {
    ENCODING: encoding,
    LC_COLLATE: datcollate,
    LC_CTYPE: datctype,
    ...(providerName && { LOCALE_PROVIDER: providerName, [`${providerName}_locale`]: datlocale ?? daticulocale }),
  };
  return Object.entries(clauses)
    .map(([clause, value]) => `${clause} ${quoteString(String(value))}`)
    .join(" ");
}
