import type { OpenOptions, Session } from "../../../../database/engine.ts";
import type { ScratchRequest } from "../../../../database/scratch-tools.ts";
import { messageOf } from "../../../../errors.ts";
import { postgres } from "../../../../sql/postgres.ts";
import type { Model } from "../model.ts";
import type { ScratchServer } from "../server.ts";
import { connectTo } from "./connect.ts";
import { type Instances, inThisProcess } from "./instances.ts";
import { FIRST_DATABASE, loadLibrary } from "./pglite.ts";

/** The build defines this in an executable that has no JIT compiler. */
declare const IS_COMPILED_AHEAD_OF_TIME: true | undefined;

interface Database {
  readonly instance: number;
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

/** All scratch databases of a run share one process, since it takes a while to start. */
let sharedInstances: Promise<Instances> | undefined;

export async function startEmbeddedServer(model: Model, { options, warn }: ScratchRequest): Promise<ScratchServer> {
  sharedInstances ??= chooseProcess(warn);
  return new EmbeddedServer(await sharedInstances, model, options);
}

async function chooseProcess(warn: ScratchRequest["warn"]): Promise<Instances> {
  const files = typeof IS_COMPILED_AHEAD_OF_TIME === "undefined" ? undefined : (await loadLibrary()).bundledFiles;
  if (!files) return inThisProcess;
  const { inNode } = await import("./node-parent.ts");
  try {
    return await inNode(files);
  } catch (error) {
    warn(
      `this executable runs the embedded PostgreSQL about ten times slower without Node (${messageOf(error)}). ` +
        "For a long history, use Node 20 or later, or name a server with --scratch.",
    );
    return inThisProcess;
  }
}

/** Gives each scratch database a PGlite instance of its own, whose data stays in memory. */
class EmbeddedServer implements ScratchServer {
  readonly #instances: Instances;
  readonly #model: Model;
  readonly #options: OpenOptions;
  readonly #databases = new Map<string, Database>();

  constructor(instances: Instances, model: Model, options: OpenOptions) {
    this.#instances = instances;
    this.#model = model;
    this.#options = options;
  }

  async create(name: string, original?: string): Promise<void> {
    const { start, query } = this.#instances;
    const roles = new Set([...this.#model.roles, ...(await this.#rolesInUse())]);
    const instance = await (original
      ? start(original, [], (await this.#reset(original)).instance)
      : start(FIRST_DATABASE, []));
    this.#databases.set(name, { instance, settings: [] });
    // ALTER refuses to rename the database or the user of the session.
    await query(instance, "UPDATE pg_database SET datname = $1", name);
    if (original) return;
    const { user = "postgres" } = this.#model;
    await query(instance, `UPDATE pg_authid SET rolname = $1 WHERE oid = ${SUPERUSER_OID}`, user);
    roles.delete(user);
    for (const role of roles) await query(instance, `CREATE ROLE ${postgres.quoteIdentifier(role)}`);
  }

  /** PGlite reads a session's defaults only from its arguments, so it is started again when they change. */
  async open(name: string): Promise<Session> {
    const instances = this.#instances;
    const old = await this.#reset(name);
    const { searchPath } = this.#model;
    const settings = (await instances.query(old.instance, DEFAULTS)).map(({ setting }) => String(setting));
    if (searchPath !== undefined) settings.push(`search_path=${searchPath}`);
    if (settings.join("\0") === old.settings.join("\0")) return connectTo(instances, old.instance, this.#options);

    const instance = await instances.start(name, settings, old.instance);
    this.#databases.set(name, { instance, settings });
    await instances.stop(old.instance);
    return connectTo(instances, instance, this.#options);
  }

  async drop(name: string): Promise<void> {
    const database = this.#databases.get(name);
    this.#databases.delete(name);
    // An instance that has crashed may not close, but it holds nothing except memory.
    if (database) await this.#instances.stop(database.instance).catch(() => {});
  }

  /** Undoes what the last session left behind. */
  async #reset(name: string): Promise<Database> {
    const database = this.#databases.get(name) as Database;
    for (const sql of ["ROLLBACK", "DISCARD ALL"]) await this.#instances.query(database.instance, sql);
    return database;
  }

  /** On a server, a new database would see the roles that were created in the others. */
  async #rolesInUse(): Promise<string[]> {
    const sql = "SELECT rolname FROM pg_catalog.pg_roles WHERE rolname !~ '^pg_'";
    const roles: string[] = [];
    for (const { instance } of this.#databases.values()) {
      roles.push(...(await this.#instances.query(instance, sql)).map(({ rolname }) => String(rolname)));
    }
    return roles;
  }
}
