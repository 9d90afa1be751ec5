// Runs the SQL that a project's own tool runs around its migrations. None of it is recorded.

import type { Session } from "../database/engine.ts";
import { DatabaseError, MigrationError, reasonOf } from "../errors.ts";
import type { Direction, Hook } from "../flavors/flavor.ts";
import type { ParsedHook } from "../migrations/hooks.ts";
import type { Substitution } from "../migrations/variables.ts";
import type { Step } from "../plan/step.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Callbacks } from "./events.ts";

export interface HookOptions {
  /** Sends a statement, in place of the session's own `run`. */
  readonly send?: Session["run"];
  /** With false, the hooks that end a run are left out. With true they run even if no migration did. */
  readonly closes?: boolean;
}

interface ReadyHook extends ParsedHook {
  readonly statements: readonly Statement[];
}

/** The hooks of one run. Their placeholders are filled in at the start, so that a fault stops it before any SQL. */
export class HookRunner {
  readonly #session: Session;
  readonly #hooks: readonly ReadyHook[];
  readonly #substitution: Substitution;
  readonly #options: HookOptions;
  /** What every migration and hook starts with, because the session is reset between them. */
  readonly #opening: ReadyHook[];

  constructor(session: Session, hooks: readonly ParsedHook[], substitution: Substitution, options: HookOptions = {}) {
    this.#session = session;
    this.#substitution = substitution;
    this.#options = options;
    this.#hooks = hooks.map((hook) => ({ ...hook, statements: substitution.apply(hook.section) }));
    this.#opening = this.#hooks.filter(({ when }) => when === "session");
    for (const { when, statements, section } of this.#hooks) {
      // SQLite ignores this inside a migration's transaction.
      const pragma = statements.find(({ sql }) => /^PRAGMA\s+foreign_keys\b/i.test(sql));
      if (!pragma || when.startsWith("after")) continue;
      throw new MigrationError("This setting would not reach the migrations.", section.file.locateIn(pragma), {
        hint: "Put it in the URL instead, as foreign_keys=on or foreign_keys=off.",
      });
    }
  }

  /** Does `work`, which runs the steps with the callbacks that it is given, between the hooks. */
  async around<T>(
    steps: readonly Step[],
    callbacks: Callbacks,
    work: (callbacks: Callbacks) => Promise<T>,
  ): Promise<T> {
    if (this.#hooks.length === 0) return work(callbacks);
    const directions = steps.length > 0 ? steps.map(({ direction }) => direction) : ["migrate" as const];
    const { closes } = this.#options;
    await this.#runAlone("before-run", directions);
    const firstRepeatable = steps.find(({ migration }) => migration.isRepeatable)?.migration.id;
    let result: T;
    try {
      result = await work({
        migrate: this.#callbacksFor("migrate", callbacks, firstRepeatable),
        rollback: this.#callbacksFor("rollback", callbacks),
      });
    } catch (error) {
      // The migration's error is the one to report.
      if (closes !== false) await this.#runAlone("after-failure", directions).catch(() => {});
      throw error;
    }
    if (closes === false) return result;
    if (steps.length > 0 || closes) {
      if (firstRepeatable === undefined) await this.#runAlone("after-versioned", directions);
      await this.#runAlone("after-changes", directions);
    }
    await this.#runAlone("after-run", directions);
    return result;
  }

  #callbacksFor(direction: Direction, callbacks: Callbacks, firstRepeatable?: string): Callbacks[Direction] {
    const before = async (id: string): Promise<void> => {
      const between = id === firstRepeatable && this.#options.closes !== false;
      const events: Hook["when"][] = between
        ? ["after-versioned", "before-repeatables", "before-each"]
        : ["before-each"];
      await this.#send([...this.#opening, ...events.flatMap((when) => this.#of(when, [direction]))]);
    };
    const after = async (): Promise<void> => {
      const hooks = this.#of("after-each", [direction]);
      if (hooks.length === 0) return;
      await this.#send([...this.#opening, ...hooks]);
      await this.#session.reset();
    };
    return { before: [before, ...callbacks[direction].before], after: [after, ...callbacks[direction].after] };
  }

  /** Gives each hook a transaction of its own, where it fits one. */
  async #runAlone(when: Hook["when"], directions: readonly Direction[]): Promise<void> {
    const session = this.#session;
    for (const hook of this.#of(when, directions)) {
      const { section, statements, lasts } = hook;
      const fits = section.transaction && statements.every(({ role }) => role === "ordinary" || role === "session");
      try {
        if (fits && session.engine.transactions === "everything") await session.begin(statements);
        await this.#send([...this.#opening, hook]);
        if (session.inTransaction) await session.commit();
        await session.reset();
      } catch (error) {
        await session
          .rollback()
          .then(() => session.reset())
          .catch(() => {});
        throw error;
      }
      const lasting = statements.filter(({ role, sql }) => role === "session" && lasts?.(sql));
      if (when === "before-run") this.#opening.push({ ...hook, statements: lasting });
    }
  }

  #of(when: Hook["when"], directions: readonly Direction[]): ReadyHook[] {
    return this.#hooks.filter((hook) => hook.when === when && (!hook.direction || directions.includes(hook.direction)));
  }

  async #send(hooks: readonly ReadyHook[]): Promise<void> {
    const { send = (statement: Statement) => this.#session.run(statement) } = this.#options;
    for (const { when, statements, section } of hooks) {
      for (const statement of statements) {
        await send(statement).catch((error: unknown) => {
          if (!(error instanceof DatabaseError)) throw error;
          const reason = this.#substitution.conceal(reasonOf(error));
          const isLast = when === "after-run" || when === "after-changes";
          throw new MigrationError(`${section.file.filename} failed: ${reason}.`, section.file.locateIn(statement), {
            hint: isLast ? "The migrations before it are recorded. Fix it, and run the command again." : undefined,
          });
        });
      }
    }
  }
}
