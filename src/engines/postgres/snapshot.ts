import type { Query } from "./pipeline.ts";
import type { RawConnection } from "./raw-connection.ts";

/** Values by lower-case name. `null` stands for the default. */
export type Settings = ReadonlyMap<string, string | null>;

/** The state that a session has and a new session would not. */
export interface SessionSnapshot {
  readonly settings: Map<string, string | null>;
  /** For each setting, cursor, prepared statement, channel and temporary object: the statement that removes it. */
  readonly removals: ReadonlySet<string>;
}

const IDENTITY = ["session_authorization", "role"];

const CHANGED = `
  SELECT pg_catalog.lower(name) AS name FROM pg_catalog.pg_settings
  WHERE source = 'session' AND name NOT IN ('transaction_isolation', 'transaction_read_only', 'transaction_deferrable')`;

const SETTINGS = `
  SELECT name, pg_catalog.current_setting(name, true)
  FROM (${CHANGED} UNION SELECT pg_catalog.unnest($1::text[])) AS names`;

const REMOVALS = `
  SELECT pg_catalog.format('CLOSE %I', name) FROM pg_catalog.pg_cursors WHERE name <> ''
  UNION ALL SELECT pg_catalog.format('DEALLOCATE %I', name) FROM pg_catalog.pg_prepared_statements WHERE from_sql
  UNION ALL SELECT pg_catalog.format('UNLISTEN %I', name) FROM pg_catalog.pg_listening_channels() AS name
  UNION ALL SELECT pg_catalog.format('RESET %I', name) FROM (${CHANGED}) AS changed
  UNION ALL SELECT pg_catalog.format('DROP %s IF EXISTS %s CASCADE', o.type, o.identity)
    FROM pg_catalog.pg_depend d, pg_catalog.pg_identify_object(d.classid, d.objid, 0) o
    WHERE d.refclassid = 'pg_catalog.pg_namespace'::regclass AND d.refobjid = pg_catalog.pg_my_temp_schema()`;

/** @param customNames Settings with a dot in their names, which the server does not list. */
export async function takeSnapshot(connection: RawConnection, customNames: Iterable<string>): Promise<SessionSnapshot> {
  const [settings, removals] = await connection.send([
    { sql: SETTINGS, values: [[...IDENTITY, ...customNames]], collect: true },
    { sql: REMOVALS, collect: true },
  ]);
  return {
    settings: new Map(settings?.rows.map(([name, value = null]) => [String(name), value])),
    removals: new Set(removals?.rows.map(([sql]) => String(sql))),
  };
}

export async function readSettings(connection: RawConnection, names: readonly string[]): Promise<Settings> {
  const rows = await connection.rows(
    "SELECT pg_catalog.current_setting(n, true) FROM pg_catalog.unnest($1::text[]) n",
    names,
  );
  return new Map(names.map((name, index) => [name, rows[index]?.[0] ?? null]));
}

/** Applies the settings as the login user and changes the role last, since the new role may not be allowed to. */
export function applySettings(settings: Settings, scope: "session" | "transaction"): Query {
  const identity = IDENTITY.filter((name) => settings.has(name));
  const entries = [
    ...identity.map((name) => [name, null] as const),
    ...[...settings].filter(([name]) => !IDENTITY.includes(name)),
    ...identity.map((name) => [name, settings.get(name) ?? null] as const),
  ];
  const calls = entries.map((_, at) => `pg_catalog.set_config($${2 * at + 1}, $${2 * at + 2}, ${scope !== "session"})`);
  return { sql: `SELECT ${calls.join(", ")}`, values: entries.flat() };
}
