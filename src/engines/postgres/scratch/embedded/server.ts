import type { PGlite } from "@electric-sql/pglite";
import type { OpenOptions, Session } from "../../../../database/engine.ts";
import { postgres } from "../../../../sql/postgres.ts";
import type { Model } from "../model.ts";
import type { ScratchServer } from "../server.ts";
import { connectTo } from "./connect.ts";
import { FIRST_DATABASE, startInstance } from "./pglite.ts";

interface Database {
  readonly instance: PGlite;
  /** The settings that the instance was started with. */
  readonly settings: readonly string[];
}

const SUPERUSER_OID = 10;

/** The defaults that a server would give a new session, weakest first. Some would end or break the only session. */
const DEFAULTS = `
  SELECT setting FROM pg_catalog.pg_db_role_setting, pg_catalog.unnest(setconfig) setting
  WHERE setrole IN (0, ${SUPERUSER_OID})
    AND setting !~ '^(role|session_authorization|transaction_timeout|idle_\\w+|\\w+_preload_libraries)='
  ORDER BY setrole, setdatabase`;

/** Gives each scratch database a PGlite instance of its own. Nothing is written to disk. */
export class EmbeddedServer implements ScratchServer {
  readonly #model: Model;
  readonly #options: OpenOptions;
  readonly #databases = new Map<string, Database>();

  constructor(model: Model, options: OpenOptions) {
    this.#model = model;
    this.#options = options;
  }

  async create(name: string, original?: string): Promise<void> {
    const roles = new Set([...this.#model.roles, ...(await this.#rolesInUse())]);
    const instance = await startInstance(
      original
        ? { from: (await this.#reset(original)).instance, database: original, settings: [] }
        : { database: FIRST_DATABASE, settings: [] },
    );
    this.#databases.set(name, { instance, settings: [] });
    // ALTER refuses to rename the database or the user of the session.
    await instance.query("UPDATE pg_database SET datname = $1", [name]);
    if (original) return;
    const { user = "postgres" } = this.#model;
    await instance.query(`UPDATE pg_authid SET rolname = $1 WHERE oid = ${SUPERUSER_OID}`, [user]);
    roles.delete(user);
    for (const role of roles) await instance.exec(`CREATE ROLE ${postgres.quoteIdentifier(role)}`);
  }

  /** PGlite reads a session's defaults only from its arguments, so it is started again when they change. */
  async open(name: string): Promise<Session> {
    const old = await this.#reset(name);
    const { searchPath } = this.#model;
    const settings = (await old.instance.query<{ setting: string }>(DEFAULTS)).rows.map(({ setting }) => setting);
    if (searchPath !== undefined) settings.push(`search_path=${searchPath}`);
    if (settings.join("\0") === old.settings.join("\0")) return connectTo(old.instance, this.#options);

    const instance = await startInstance({ from: old.instance, database: name, settings });
    this.#databases.set(name, { instance, settings });
    await old.instance.close();
    return connectTo(instance, this.#options);
  }

  async drop(name: string): Promise<void> {
    const database = this.#databases.get(name);
    this.#databases.delete(name);
    // An instance that has crashed may not close, but it holds nothing except memory.
    await database?.instance.close().catch(() => {});
  }

  /** Undoes what the last session left behind. */
  async #reset(name: string): Promise<Database> {
    const database = this.#databases.get(name) as Database;
    for (const sql of ["ROLLBACK", "DISCARD ALL"]) await database.instance.exec(sql);
    return database;
  }

  /** On a server, a new database would see the roles that were created in the others. */
  async #rolesInUse(): Promise<string[]> {
    const sql = "SELECT rolname FROM pg_catalog.pg_roles WHERE rolname !~ '^pg_'";
    const roles: string[] = [];
    for (const { instance } of this.#databases.values()) {
      roles.push(...(await instance.query<{ rolname: string }>(sql)).rows.map(({ rolname }) => rolname));
    }
    return roles;
  }
}
