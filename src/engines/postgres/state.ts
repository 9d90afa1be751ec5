import type { Outcome, Step } from "./pipeline.ts";
import { COMMIT, type Link, ROLLBACK } from "./raw-connection.ts";
import { applySettings, readSettings, type Settings, type Snapshot, takeSnapshot } from "./snapshot.ts";

/** `DISCARD ALL` without its release of advisory locks, and allowed in a transaction. */
const WIPE: readonly Step[] = [
  "RESET ALL",
  "CLOSE ALL",
  "DEALLOCATE ALL",
  "UNLISTEN *",
  "DISCARD TEMP",
  "DISCARD SEQUENCES",
].map((sql) => ({ sql }));

/** What could make Drift's own SQL fail or mean something else. */
const SHIELDED = ["statement_timeout", "lock_timeout", "search_path", "session_authorization", "role"];

const CUSTOM_NAME = /\b(?:(?:re)?set\s+(?:session\s+|local\s+)?"?|set_config\s*\(\s*')([a-z_]\w*(?:\.[a-z_]\w*)+)/gi;

const NOTHING: Snapshot = { settings: new Map(), removals: new Set() };

/** Keeps what migrations do to a session away from later migrations, from the bookkeeping and from its next user. */
export class SessionState {
  readonly #link: Link;
  readonly #readOnly: boolean;
  /** What the session goes back to at the end. */
  #found: Snapshot = NOTHING;
  /** What each migration starts from, apart from `#overrides`. */
  #home: Snapshot = NOTHING;
  readonly #overrides = new Map<string, string>();
  readonly #customNames = new Set<string>();
  /** An application has state here, some of it invisible, so a wipe would do harm. */
  #shared: boolean;
  #homeIsStale = false;
  /** The reset of a session that is not shared, kept until a setting changes. */
  #wipe: Step[] | undefined;
  /** A migration has run since the last reset that was committed. */
  dirty = false;

  constructor(link: Link, { borrowed, readOnly }: { borrowed: boolean; readOnly: boolean }) {
    this.#link = link;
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
    return new Map([...this.#home.settings, ...this.#overrides]);
  }

  /** Takes a session over, and makes the wanted settings. */
  async enter(found: Snapshot, wanted: Settings): Promise<void> {
    this.#found = found;
    this.#wipe = undefined;
    this.#home = { ...found, settings: new Map([...found.settings, ...wanted]) };
    if (wanted.size + this.#overrides.size > 0) await this.#link.send([applySettings(this.#settings, "session")]);
  }

  async leave(): Promise<void> {
    await this.#link.send(await this.#stepsTo(this.#found, this.#found.settings));
    this.dirty = false;
  }

  /** Makes settings that outlast every reset, or lifts those whose value is undefined. */
  async override(settings: Readonly<Record<string, string | undefined>>): Promise<void> {
    this.#wipe = undefined;
    for (const [name, value] of Object.entries(settings)) {
      if (value === undefined) this.#overrides.delete(name);
      else this.#overrides.set(name, value);
    }
    await this.#link.send([applySettings(this.#pick(Object.keys(settings)), "session")]);
  }

  /** What the application's own SQL sets up between runs is what the next migrations start from. */
  async beforeApplicationSql(sql: string): Promise<void> {
    this.#shared = true;
    this.#homeIsStale ||= !this.dirty;
    await this.#saveCustomSettings(sql);
  }

  async beforeMigrationSql(sql: string): Promise<void> {
    this.dirty = true;
    if (this.#shared) await this.#saveCustomSettings(sql);
  }

  /** Catches up with the application, at a moment when no `SET LOCAL` can be mistaken for the session's own. */
  async refresh(): Promise<void> {
    if (!this.#homeIsStale || this.dirty || this.#link.inTransaction) return;
    const now = await takeSnapshot(this.#link, this.#customNames);
    for (const name of this.#overrides.keys()) now.settings.set(name, this.#home.settings.get(name) ?? null);
    this.#home = now;
    this.#homeIsStale = false;
  }

  /** Asks the server only if the session is shared. */
  async resetSteps(): Promise<Step[]> {
    if (this.#shared) return this.#stepsTo(this.#home, this.#settings);
    this.#wipe ??= await this.#stepsTo(this.#home, this.#settings);
    return this.#wipe;
  }

  /** Runs Drift's own steps under the settings that migrations start from, and leaves the current ones as they are. */
  async shielded(steps: readonly Step[], extra: Settings = new Map()): Promise<Outcome[]> {
    const link = this.#link;
    await link.restoreEncoding();
    const settings = new Map([...this.#pick(SHIELDED), ...extra]);
    const shield = applySettings(settings, "transaction");
    if (link.inTransaction) {
      const restore = applySettings(await readSettings(link, [...settings.keys()]), "transaction");
      return (await link.send([shield, ...steps, restore])).slice(1, -1);
    }
    const begin = { sql: this.#readOnly ? "BEGIN READ ONLY" : "BEGIN READ WRITE" };
    try {
      return (await link.send([begin, shield, ...steps, COMMIT])).slice(2, -1);
    } catch (error) {
      if (link.inTransaction) await link.send([ROLLBACK], "outside");
      throw error;
    }
  }

  #pick(names: readonly string[]): Settings {
    const settings = this.#settings;
    return new Map(names.map((name) => [name, settings.get(name) ?? null]));
  }

  async #stepsTo(goal: Snapshot, settings: Settings): Promise<Step[]> {
    const apply = applySettings(settings, "session");
    if (!this.#shared) return [...WIPE, apply];
    const { removals } = await takeSnapshot(this.#link, []);
    const added = [...removals].filter((sql) => !goal.removals.has(sql));
    return [...["RESET SESSION AUTHORIZATION", "RESET ROLE", ...added].map((sql) => ({ sql })), apply];
  }

  /** The server lists no custom settings, so their values can only be saved when SQL names them. */
  async #saveCustomSettings(sql: string): Promise<void> {
    const named = Array.from(sql.matchAll(CUSTOM_NAME), ([, name = ""]) => name.toLowerCase());
    const added = named.filter((name) => !this.#customNames.has(name));
    if (added.length === 0) return;
    for (const [name, value] of await readSettings(this.#link, added)) {
      this.#customNames.add(name);
      for (const { settings } of [this.#found, this.#home]) if (!settings.has(name)) settings.set(name, value);
    }
  }
}
