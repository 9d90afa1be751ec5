import type { ExecResult, Session } from "../../../database/engine.ts";
import { otherDatabase, refuseAny } from "../../../database/refusal.ts";
import type { RehearsalTools, Scratch, ScratchRequest, Send } from "../../../database/scratch-tools.ts";
import { parametersOf, withDatabase, withParameters } from "../../../database/url.ts";
import { ConnectionError, DatabaseError } from "../../../errors.ts";
import { commandsOf } from "../../../sql/commands.ts";
import type { Statement } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { engine } from "../index.ts";
import { OUTSIDE, StatementGuard } from "./guard.ts";
import { createLike, type Model, readModel } from "./model.ts";
import { Roles } from "./roles.ts";
import { hazard, tables } from "./tables.ts";

export const rehearsal: RehearsalTools = {
  async prepare(request) {
    const model = await readModel(request);
    const admin = await openAdmin(request);
    try {
      return new PostgresScratch(request, model, admin, await Roles.start(admin, request));
    } catch (error) {
      await admin.close();
      throw error;
    }
  },
};

/** Prefers the `postgres` database, because the URL's own may be the target. */
function openAdmin({ url, options, signal }: ScratchRequest): Promise<Session> {
  return engine.open(withDatabase(url, "postgres"), { ...options, signal }).catch((error: unknown) => {
    if (!(error instanceof ConnectionError && /database|pg_hba/.test(error.message))) throw error;
    return engine.open(url, { ...options, signal });
  });
}

class PostgresScratch implements Scratch {
  readonly sessionsDiffer: boolean;
  readonly copy: Scratch["copy"];
  readonly tables = tables;
  readonly burden = hazard;
  readonly #request: ScratchRequest;
  readonly #model: Model;
  readonly #admin: Session;
  readonly #roles: Roles;
  readonly #guard: StatementGuard;

  constructor(request: ScratchRequest, model: Model, admin: Session, roles: Roles) {
    this.#request = request;
    this.#model = model;
    this.#admin = admin;
    this.#roles = roles;
    this.#guard = new StatementGuard(roles, request.commands);
    this.sessionsDiffer = request.commands.some(({ shape }) => shape.startsWith("ALTER DATABASE"));
    // A copy would lose the database's settings, and would share its roles with the original.
    this.copy = this.sessionsDiffer || roles.areUsed ? undefined : (original, name) => this.create(name, original);
  }

  create(name: string, original?: string): Promise<void> {
    return createLike(this.#model, { name, original, admin: this.#admin, open: () => this.open(name) });
  }

  open(name: string): Promise<Session> {
    const { url, options, target } = this.#request;
    // JIT compilation of the catalog queries takes longer than running them.
    const parameters = new Map<string, string | undefined>([["jit", "off"]]);
    if (target) parameters.set("search_path", parametersOf(target.url ?? "").get("search_path"));
    return engine.open(withParameters(withDatabase(url, name), parameters), options);
  }

  /** Uses a new session, because the server may have closed the idle one. */
  async drop(name: string): Promise<void> {
    const admin = await openAdmin({ ...this.#request, signal: undefined });
    try {
      const [server] = await admin.query("SELECT current_setting('server_version_num')::int >= 130000 AS forces");
      await admin.exec(`DROP DATABASE IF EXISTS ${name}${server?.forces ? " WITH (FORCE)" : ""}`);
      await this.#roles.dropOwn(admin);
    } finally {
      await admin.close();
    }
  }

  close(): Promise<void> {
    return this.#admin.close();
  }

  async run(session: Session, whole: Statement, send: Send): Promise<ExecResult> {
    refuseAny(commandsOf(whole.sql, postgres), OUTSIDE);
    try {
      return await this.#guard.run(session, whole, send);
    } catch (error) {
      const crossing = /^cross-database references are not implemented: "?([^.]*)/;
      const database = error instanceof DatabaseError ? crossing.exec(error.message)?.[1] : undefined;
      throw database !== undefined && database === this.#model.name ? otherDatabase(database) : error;
    }
  }
}
