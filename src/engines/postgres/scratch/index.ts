import type { ExecResult, Session } from "../../../database/engine.ts";
import { otherDatabase, refuseAny } from "../../../database/refusal.ts";
import type { RehearsalTools, Scratch, ScratchRequest, Send } from "../../../database/scratch-tools.ts";
import { DatabaseError } from "../../../errors.ts";
import { commandsOf, UNKNOWN } from "../../../sql/commands.ts";
import type { Statement } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { explainLimit } from "./embedded/limits.ts";
import { FOREIGN_TABLES, OUTSIDE, StatementGuard } from "./guard.ts";
import { hazard, lockWaits, wasScanned } from "./hazards.ts";
import { applyModel, type Model, readModel } from "./model.ts";
import { redirect } from "./redirect.ts";
import { Roles } from "./roles.ts";
import { connectToServer, type ScratchServer } from "./server.ts";
import { tables } from "./tables.ts";

export const rehearsal: RehearsalTools = {
  hasEmbeddedScratch: true,
  async prepare(request) {
    const model = await readModel(request);
    const roles = new Roles(request.commands);
    const server = request.url
      ? await connectToServer(request, model, roles)
      : await (await import("./embedded/server.ts")).startEmbeddedServer(model, request);
    return new PostgresScratch(request, model, server, roles);
  },
};

class PostgresScratch implements Scratch {
  readonly embedded: boolean;
  readonly sessionsDiffer: boolean;
  readonly copy: Scratch["copy"];
  readonly tables = tables;
  readonly burden = hazard;
  readonly wasScanned = wasScanned;
  readonly lockWaits = lockWaits;
  readonly #model: Model;
  readonly #server: ScratchServer;
  readonly #roles: Roles;
  readonly #guard: StatementGuard;
  readonly #names = new Set<string>();

  constructor({ url, commands }: ScratchRequest, model: Model, server: ScratchServer, roles: Roles) {
    this.#model = model;
    this.#server = server;
    this.#roles = roles;
    this.#guard = new StatementGuard(roles, commands, !url);
    this.embedded = !url;
    this.sessionsDiffer = commands.some(({ shape }) => /^ALTER (DATABASE|(ROLE|USER) \S+ IN DATABASE)\b/.test(shape));
    // A copy would lose the database's settings, and would share its roles with the original.
    this.copy = this.sessionsDiffer || roles.areUsed ? undefined : (original, name) => this.create(name, original);
  }

  async create(name: string, original?: string): Promise<void> {
    this.#names.add(name);
    await this.#server.create(name, original);
    await applyModel(this.#model, name, () => this.open(name));
  }

  open(name: string): Promise<Session> {
    return this.#server.open(name);
  }

  async drop(name: string): Promise<void> {
    this.#names.delete(name);
    await this.#server.drop(name);
    // The next instance hands out the same OIDs again.
    if (this.embedded) this.#roles.own.clear();
  }

  async close(): Promise<void> {
    await this.#server.close?.();
  }

  async version(session: Session): Promise<string> {
    const [row] = await session.query("SELECT pg_catalog.current_setting('server_version') AS version");
    return `PostgreSQL ${String(row?.version).split(" ")[0]}`;
  }

  async redirect(session: Session, sql: string, name: string): Promise<string> {
    return this.#model.name === undefined ? sql : redirect(session, sql, this.#model.name, name);
  }

  async run(session: Session, whole: Statement, send: Send): Promise<ExecResult> {
    // A redirected statement names this database, which is as good as `current_database()`.
    const text = [...this.#names].reduce((sql, name) => sql.replaceAll(name, UNKNOWN), whole.sql);
    refuseAny(commandsOf(text, postgres), this.embedded ? OUTSIDE : [...OUTSIDE, FOREIGN_TABLES]);
    try {
      return await this.#guard.run(session, whole, send);
    } catch (error) {
      const crossing = /^cross-database references are not implemented: "?([^.]*)/;
      const database = error instanceof DatabaseError ? crossing.exec(error.message)?.[1] : undefined;
      if (database !== undefined && database === this.#model.name) throw otherDatabase(database);
      throw this.embedded ? explainLimit(error) : error;
    }
  }
}
