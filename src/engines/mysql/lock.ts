import { createHash } from "node:crypto";
import type { LockAttempt } from "../../database/engine.ts";
import { ConnectionLostError } from "../../errors.ts";
import type { ControlConnection } from "./control-connection.ts";
import { ignoreRefusal } from "./errors.ts";
import type { IdleLimit } from "./idle-limit.ts";
import type { RawConnection } from "./raw-connection.ts";

/**
 * A named lock, held by the session that runs the migrations. The server frees it when that session ends, which is
 * only after its last statement has.
 */
export class MigrationLock {
  readonly #connection: RawConnection;
  readonly #control: ControlConnection;
  readonly #idleLimit: IdleLimit;
  #held: string | undefined;

  constructor(connection: RawConnection, control: ControlConnection, idleLimit: IdleLimit) {
    this.#idleLimit = idleLimit;
    this.#connection = connection;
    this.#control = control;
  }

  async attempt(quotedTable: string): Promise<LockAttempt> {
    // Names are server-wide and at most 64 characters long. On some servers, letter case does not tell tables apart.
    const name = `drift:${createHash("sha256").update(quotedTable.toLowerCase()).digest("hex").slice(0, 40)}`;
    const { taken, holder } = await this.#idleLimit.startWith(
      `SELECT CASE WHEN IS_FREE_LOCK('${gateOf(name)}') THEN GET_LOCK('${name}', 0) END AS taken,
        IS_USED_LOCK('${name}') AS holder`,
    );
    if (taken !== "1") {
      if (!this.#held) await this.#idleLimit.stopWith();
      return { acquired: false, holder: holder ? await this.#describe(holder) : undefined };
    }
    this.#held = name;
    return { acquired: true, release: () => this.release() };
  }

  async release(): Promise<void> {
    const name = this.#held;
    this.#held = undefined;
    await this.#idleLimit.stopWith(...(name ? [`DO RELEASE_LOCK('${name}')`] : []));
  }

  /** Runs a statement that frees the session's locks. The control connection holds a second lock to keep others out. */
  async guard<T>(run: () => Promise<T>): Promise<T> {
    if (!this.#held) return run();
    const [control, gate] = [await this.#control.connection(), gateOf(this.#held)];
    await control.send(`DO GET_LOCK('${gate}', 10)`);
    try {
      return await run();
    } finally {
      await this.confirm();
      await control.send(`DO RELEASE_LOCK('${gate}')`).catch(() => control.close());
    }
  }

  /** Takes the lock again if a statement has freed it. If another runner was faster, this session must do no more. */
  async confirm(): Promise<"kept" | "retaken"> {
    const name = this.#held;
    if (!name || this.#connection.lost) return "kept";
    const { outcome } = await this.#connection.row(
      `SELECT CASE WHEN IS_USED_LOCK('${name}') = CONNECTION_ID() THEN 'kept'
        WHEN GET_LOCK('${name}', 0) THEN 'retaken' END AS outcome`,
    );
    if (outcome === "kept" || outcome === "retaken") return outcome;
    const error = new ConnectionLostError("The statement freed the migration lock, and another runner has taken it.", {
      hint: "Replace RELEASE_ALL_LOCKS() with RELEASE_LOCK(name).",
    });
    this.#connection.abandon(error);
    throw error;
  }

  /** Other accounts' sessions are listed only with the PROCESS privilege. */
  async #describe(id: string): Promise<string> {
    const row = await this.#connection
      .row(`SELECT USER AS name, HOST AS host FROM information_schema.PROCESSLIST WHERE ID = ${Number(id)}`)
      .catch(ignoreRefusal);
    return `connection ${id}${row?.name ? ` (${row.name}@${row.host})` : ""}`;
  }
}

function gateOf(name: string): string {
  return `${name}:gate`;
}
