import type { LockAttempt } from "../../database/engine.ts";
import { ConnectionLostError } from "../../errors.ts";
import { sha256 } from "../../sha256.ts";
import type { ControlConnection } from "./control-connection.ts";
import { ignoreRefusal } from "./errors.ts";
import type { IdleLimit } from "./idle-limit.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";

/**
 * A named lock, held by the session that runs the migrations. The server frees it when that session ends, which is
 * only after its last statement has.
 */
export class MigrationLock {
  readonly #connection: RawConnection;
  readonly #control: ControlConnection;
  readonly #connectionId: string;
  readonly #idleLimit: IdleLimit;
  #held: string | undefined;
  /** The locks of the flavor's own tool, which are held along with Drift's. */
  #others: readonly string[] = [];

  constructor(connection: RawConnection, control: ControlConnection, idleLimit: IdleLimit, connectionId: string) {
    this.#connectionId = connectionId;
    this.#idleLimit = idleLimit;
    this.#connection = connection;
    this.#control = control;
  }

  /** Vitess takes a lock function only as a whole item of a SELECT, so none of these queries does more with one. */
  async attempt(quotedTable: string, others: readonly string[]): Promise<LockAttempt> {
    const name = nameOf(quotedTable);
    const names = [name, ...others];
    const { open, ...taken } = await this.#idleLimit.startWith(
      `SELECT ${calls(names, (each) => `GET_LOCK(${each}, 0)`)}, IS_FREE_LOCK('${gateOf(name)}') AS \`open\``,
    );
    const won = names.filter((_, index) => taken[`l${index}`] === "1");
    if (won.length < names.length || open !== "1") {
      if (!this.#held) await this.#idleLimit.stopWith(...releasing(won));
      return { acquired: false, holder: await this.#holderOf(names) };
    }
    [this.#held, this.#others] = [name, others];
    return { acquired: true, release: () => this.release() };
  }

  get held(): boolean {
    return this.#held !== undefined;
  }

  holder(quotedTable: string): Promise<string | undefined> {
    return this.#holderOf([nameOf(quotedTable)]);
  }

  async release(): Promise<void> {
    const name = this.#held;
    this.#held = undefined;
    await this.#idleLimit.stopWith(...releasing(name ? [name, ...this.#others] : []));
  }

  /** Runs a statement that frees the session's locks. The control connection holds a second lock to keep others out. */
  async guard<T>(run: () => Promise<T>): Promise<T> {
    if (!this.#held) return run();
    const [control, gate] = [await this.#control.connection(), gateOf(this.#held)];
    await control.send(`SELECT GET_LOCK('${gate}', 10)`);
    try {
      return await run();
    } finally {
      // A runner that has got the lock meanwhile sees the gate, and gives it back at once.
      await this.confirm(GATE_SECONDS);
      await control.send(`SELECT RELEASE_LOCK('${gate}')`).catch(() => control.close());
    }
  }

  /** Takes the lock again if a statement has freed it. If another runner was faster, this session must do no more. */
  async confirm(waitSeconds = 0): Promise<"kept" | "retaken"> {
    const name = this.#held;
    if (!name || this.#connection.lost) return "kept";
    const connection = this.#connection;
    if ((await connection.row(`SELECT IS_USED_LOCK('${name}') AS id`)).id === this.#connectionId) return "kept";
    const taken = await connection.row(
      `SELECT ${calls([name, ...this.#others], (each) => `GET_LOCK(${each}, ${waitSeconds})`)}`,
    );
    if (Object.values(taken).every((result) => result === "1")) return "retaken";
    const error = new ConnectionLostError("The statement freed the migration lock, and another runner has taken it.", {
      hint: "Replace RELEASE_ALL_LOCKS() with RELEASE_LOCK(name).",
    });
    this.#connection.abandon(error);
    throw error;
  }

  /** Other accounts' sessions are listed only with the PROCESS privilege. */
  async #holderOf(names: readonly string[]): Promise<string | undefined> {
    const holders = await this.#connection.row(`SELECT ${calls(names, (each) => `IS_USED_LOCK(${each})`)}`);
    const id = Object.values(holders).find(Boolean);
    if (!id) return undefined;
    const row = await this.#connection
      .row(
        `SELECT USER AS name, HOST AS host, COMMAND AS doing, TIME AS seconds FROM information_schema.PROCESSLIST WHERE ID = ${Number(id)}`,
      )
      .catch(ignoreRefusal);
    const activity = row?.doing === "Query" ? `, whose statement is still running after ${row.seconds}s` : "";
    return `connection ${id}${row?.name ? ` (${row.name}@${row.host})${activity}` : ""}`;
  }
}

const GATE_SECONDS = 10;

/** Names are server-wide and at most 64 characters long. On some servers, letter case does not tell tables apart. */
function nameOf(quotedTable: string): string {
  return `drift:${sha256().update(quotedTable.toLowerCase()).digest("hex").slice(0, 40)}`;
}

function releasing(names: readonly string[]): string[] {
  return names.length > 0 ? [`SELECT ${calls(names, (each) => `RELEASE_LOCK(${each})`)}`] : [];
}

function calls(names: readonly string[], call: (name: string) => string): string {
  return names.map((name, index) => `${call(literal(name))} AS l${index}`).join(", ");
}

function gateOf(name: string): string {
  return `${name}:gate`;
}
