import type { Query, QueryResult, RawRow } from "./pipeline.ts";
import { COMMIT, type RawConnection, ROLLBACK } from "./raw-connection.ts";
import type { Parameter } from "./request.ts";
import { applySettings, readSettings, type SessionSnapshot, type Settings, takeSnapshot } from "./snapshot.ts";

/** `DISCARD ALL` without its release of advisory locks, and allowed in a transaction. */
const WIPE: readonly Query[] = [
  "RESET ALL",
  "CLOSE ALL",
  "DEALLOCATE ALL",
  "UNLISTEN *",
  "DISCARD TEMP",
  "DISCARD SEQUENCES",
].map((sql) => ({ sql }));

/** What could make Drift's own SQL fail or mean something else. */
const INTERNAL_SETTINGS = ["statement_timeout", "lock_timeout", "search_path", "session_authorization", "role"];

const CUSTOM_NAME = /\b(?:(?:re)?set\s+(?:session\s+|local\s+)?"?|set_config\s*\(\s*')([a-z_]\w*(?:\.[a-z_]\w*)+)/gi;

const CHANGES_DEFAULTS = /\balter\s+(database|role|user)\b/i;

/**
 * What a new session would get from `ALTER DATABASE` and `ALTER ROLE`, where this one can follow: later rows take
 * precedence. A setting that has been removed there goes back to the value that is built in.
 */
const DEFAULTS = `
  SELECT name, value FROM (
    SELECT pg_catalog.lower(pg_catalog.split_part(entry, '=', 1)), pg_catalog.substr(entry, pg_catalog.strpos(entry, '=') + 1),
      1 + 2 * (setrole <> 0)::int + (setdatabase <> 0)::int
    FROM pg_catalog.pg_db_role_setting, pg_catalog.unnest(setconfig) entry
    WHERE setrole IN (0, pg_catalog.quote_ident(session_user)::regrole)
      AND setdatabase IN (0, (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database()))
    UNION ALL SELECT pg_catalog.lower(name), boot_val, 0 FROM pg_catalog.pg_settings
    WHERE source IN ('global', 'database', 'user', 'database user') OR (reset_val <> boot_val AND pg_catalog.lower(name) = ANY ($1::text[]))
  ) AS defaults (name, value, rank)
  WHERE name NOT IN ('role', 'session_authorization', 'client_encoding') AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_settings s WHERE pg_catalog.lower(s.name) = defaults.name AND (source = 'client'
      OR NOT (context = 'user' OR (context = 'superuser' AND pg_catalog.current_setting('is_superuser')::boolean))))
  ORDER BY rank`;

const NOTHING: SessionSnapshot = { settings: new Map(), removals: new Set() };

/** Keeps what migrations do to a session away from later migrations, from Drift's own SQL and from its next user. */
export class SessionState {
  readonly #connection: RawConnection;
  readonly #readOnly: boolean;
  /** What the session goes back to at the end. */
  #found: SessionSnapshot = NOTHING;
  /** What each migration starts from, apart from `#overrides`. */
  #home: SessionSnapshot = NOTHING;
  readonly #overrides = new Map<string, string>();
  /** The defaults of the database and role. Undefined until a migration may have changed them. */
  #defaults: Settings | undefined;
  readonly #customNames = new Set<string>();
  /** An application has state here, some of it invisible, so a wipe would do harm. */
  #shared: boolean;
  #homeIsStale = false;
  /** The reset of a session that is not shared, kept until a setting changes. */
  #wipe: Query[] | undefined;
  /** A migration has run since the last reset that was committed. */
  dirty = false;

  constructor(connection: RawConnection, { borrowed, readOnly }: { borrowed: boolean; readOnly: boolean }) {
    this.#connection = connection;
    this.#shared = borrowed;
    this.#readOnly = readOnly;
  }

  get shared(): boolean {
    return this.#shared;
  }

  /** Undefined if it is left to the defaults of the role and database. */
  get statedSearchPath(): string | undefined {
    return this.#home.settings.get("search_path") ?? undefined;
  }

  get #settings(): Settings {
    return new Map([...(this.#defaults ?? []), ...this.#home.settings, ...this.#overrides]);
  }

  /** Takes a session over, and makes the wanted settings. */
  async enter(found: SessionSnapshot, wanted: Settings): Promise<void> {
    this.#found = found;
    this.#wipe = undefined;
    this.#home = { ...found, settings: new Map([...found.settings, ...wanted]) };
    if (wanted.size + this.#overrides.size > 0) await this.#connection.send([applySettings(this.#settings, "session")]);
  }

  async leave(): Promise<void> {
    await this.#connection.send(await this.#queriesTo(this.#found, this.#found.settings));
    this.dirty = false;
  }

  /** Makes settings that outlast every reset, or lifts those whose value is undefined. */
  async override(settings: Readonly<Record<string, string | undefined>>): Promise<void> {
    this.#wipe = undefined;
    for (const [name, value] of Object.entries(settings)) {
      if (value === undefined) this.#overrides.delete(name);
      else this.#overrides.set(name, value);
    }
    await this.#connection.send([applySettings(this.#pick(Object.keys(settings)), "session")]);
  }

  /** What the application's own SQL sets up between runs is what the next migrations start from. */
  async beforeApplicationSql(sql: string): Promise<void> {
    this.#shared = true;
    this.#homeIsStale ||= !this.dirty;
    await this.#saveCustomSettings(sql);
  }

  async beforeMigrationSql(sql: string): Promise<void> {
    this.dirty = true;
    if (CHANGES_DEFAULTS.test(sql)) this.#defaults ??= new Map();
    if (this.#shared) await this.#saveCustomSettings(sql);
  }

  /** Catches up with the application, at a moment when no `SET LOCAL` can be mistaken for the session's own. */
  async refresh(): Promise<void> {
    if (!this.#homeIsStale || this.dirty || this.#connection.inTransaction) return;
    const now = await takeSnapshot(this.#connection, this.#customNames);
    for (const name of this.#overrides.keys()) now.settings.set(name, this.#home.settings.get(name) ?? null);
    for (const [name, value] of this.#defaults ?? []) {
      if (now.settings.get(name) === value && !this.#home.settings.has(name)) now.settings.delete(name);
    }
    this.#home = now;
    this.#homeIsStale = false;
  }

  /** Gives the next migration the settings that a new session would have. To be called after a reset. */
  async reloadDefaults(): Promise<void> {
    if (!this.#defaults) return;
    const before = [...this.#defaults.keys()];
    this.#defaults = new Map((await this.rows(DEFAULTS, before)).map(([name, value = null]) => [String(name), value]));
    this.#wipe = undefined;
    const names = [...new Set([...before, ...this.#defaults.keys()])];
    if (names.length > 0) await this.#connection.send([applySettings(this.#pick(names), "session")]);
  }

  /** Gives the rest of the transaction the settings that Drift's own SQL needs. */
  get internalSettings(): Query {
    return applySettings(this.#pick(INTERNAL_SETTINGS), "transaction");
  }

  /** Runs one of Drift's own queries. */
  async rows(sql: string, ...values: Parameter[]): Promise<RawRow[]> {
    return (await this.runInternal([{ sql, values, collect: true }]))[0]?.rows ?? [];
  }

  /** Asks the server only if the session is shared. */
  async resetQueries(): Promise<Query[]> {
    if (this.#shared) return this.#queriesTo(this.#home, this.#settings);
    this.#wipe ??= await this.#queriesTo(this.#home, this.#settings);
    return this.#wipe;
  }

  /** Runs Drift's own queries under the settings that migrations start from, and leaves the current ones as they are. */
  async runInternal(queries: readonly Query[], extra: Settings = new Map()): Promise<QueryResult[]> {
    const connection = this.#connection;
    await connection.restoreEncoding();
    const settings = new Map([...this.#pick(INTERNAL_SETTINGS), ...extra]);
    const enter = applySettings(settings, "transaction");
    if (connection.inTransaction) {
      const restore = applySettings(await readSettings(connection, [...settings.keys()]), "transaction");
      return (await connection.send([enter, ...queries, restore])).slice(1, -1);
    }
    const begin = { sql: this.#readOnly ? "BEGIN READ ONLY" : "BEGIN READ WRITE" };
    try {
      return (await connection.send([begin, enter, ...queries, COMMIT])).slice(2, -1);
    } catch (error) {
      if (connection.inTransaction) await connection.send([ROLLBACK], "outside");
      throw error;
    }
  }

  #pick(names: readonly string[]): Settings {
    const settings = this.#settings;
    return new Map(names.map((name) => [name, settings.get(name) ?? null]));
  }

  async #queriesTo(goal: SessionSnapshot, settings: Settings): Promise<Query[]> {
    const apply = applySettings(settings, "session");
    if (!this.#shared) return [...WIPE, apply];
    const { removals } = await takeSnapshot(this.#connection, []);
    const added = [...removals].filter((sql) => !goal.removals.has(sql));
    return [...["RESET SESSION AUTHORIZATION", "RESET ROLE", ...added].map((sql) => ({ sql })), apply];
  }

  /** The server lists no custom settings, so their values can only be saved when SQL names them. */
  async #saveCustomSettings(sql: string): Promise<void> {
    const named = Array.from(sql.matchAll(CUSTOM_NAME), ([, name = ""]) => name.toLowerCase());
    const added = named.filter((name) => !this.#customNames.has(name));
    if (added.length === 0) return;
    for (const [name, value] of await readSettings(this.#connection, added)) {
      this.#customNames.add(name);
      for (const { settings } of [this.#found, this.#home]) if (!settings.has(name)) settings.set(name, value);
    }
  }
}
