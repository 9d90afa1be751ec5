// Finds the statements that would block the users of a deployed table.

import { accepting, type Hazard, type Scratch, type TableState } from "../database/scratch-tools.ts";
import { groupBy } from "../lists.ts";
import type { ScratchDatabase } from "../scratch/database.ts";
import type { Command } from "../sql/commands.ts";
import { list } from "../text.ts";
import type { Finding, Place, Warning } from "./findings.ts";

/** A deployed table around one statement. */
export interface Observation {
  readonly before: TableState;
  /** Undefined if the statement dropped it. */
  readonly after: TableState | undefined;
  /** False if it has no rows left, or if the statement already has a finding for it. */
  readonly mayBeSlow: boolean;
}

/** Lasts for a whole check, because a batch holds its locks from one migration to the next. */
export class LockWatch {
  readonly #scratch: Scratch;
  readonly #isBatch: boolean;
  readonly #hasTimeout: boolean;
  /** The locks that the batch would still hold, by table id. */
  readonly #held = new Map<string | undefined, TableState["lock"]>();

  /** @param hasTimeout The real run has a lock timeout, whatever the migrations set. */
  constructor(scratch: Scratch, { isBatch, hasTimeout }: { isBatch: boolean; hasTimeout: boolean }) {
    this.#scratch = scratch;
    this.#isBatch = isBatch;
    this.#hasTimeout = hasTimeout;
  }

  /** A statement outside a transaction ends the batch's transaction. */
  release(): void {
    this.#held.clear();
  }

  findings(observations: readonly Observation[], commands: readonly Command[], place: Place): Finding[] {
    const tables = observations.flatMap(({ after, ...rest }) =>
      after ? [{ ...rest, after: this.#withHeldLock(after) }] : [],
    );
    const slow = tables.filter(({ mayBeSlow }) => mayBeSlow);
    const hazards = slow.flatMap(({ before, after }) => {
      const hazard = this.#scratch.burden?.(before, after, commands);
      return hazard ? [{ ...hazard, label: after.label }] : [];
    });
    // One statement may do the same to many partitions.
    const findings = [...groupBy(hazards, ({ describe }) => describe("")).values()].map((alike): Finding => {
      const { rule, describe, fix } = alike[0] as Hazard;
      return { rule, ...place, message: describe(list(alike.map(({ label }) => label))), fix };
    });
    if (findings.length > 0) return findings;

    const scanned = slow.filter(({ before, after }) => this.#scratch.wasScanned?.(before, after) && !after.lock);
    const locked = tables.filter(({ after }) => after.lock);
    if (scanned.length === 0 || locked.length === 0) return [];
    const [read, blocked] = [scanned, locked].map((some) => list(some.map(({ after }) => after.label)));
    const blocks = locked.every(({ after }) => after.lock?.blocks === "writes") ? "writes" : "reads and writes";
    const message = `The statement reads every row of ${read} while the transaction holds a lock on ${blocked} that blocks ${blocks}.`;
    const fix = `Move it before the statement that takes the lock, or to a transaction of its own. Or ${accepting("blocking-lock")}.`;
    return [{ rule: "blocking-lock", ...place, message, fix }];
  }

  /** Returns a warning if the statement has just locked one of these tables with no timeout set. */
  async timeoutWarning(
    observations: readonly Observation[],
    commands: readonly Command[],
    database: ScratchDatabase,
  ): Promise<Omit<Warning, keyof Place> | undefined> {
    const { lockWaits } = this.#scratch;
    if (!lockWaits || this.#hasTimeout) return undefined;
    const locked = observations.filter(({ before, after }) => lockWaits.locks(before, after, commands));
    if (locked.length === 0 || (await database.inspect(lockWaits.areLimited))) return undefined;
    const tables = list(locked.map(({ before }) => before.label));
    return {
      rule: "no-lock-timeout",
      message: `No lock timeout is set. If a long query is using ${tables}, this statement waits for it, and later queries wait behind the statement.`,
      fix: `Give --lock-timeout to both migrate and check, or start the migration with ${lockWaits.setting}. Or ${accepting("no-lock-timeout")}.`,
    };
  }

  #withHeldLock(table: TableState): TableState {
    if (!this.#isBatch) return table;
    const held = this.#held.get(table.id);
    const lock = held?.blocks === "reads and writes" ? held : (table.lock ?? held);
    this.#held.set(table.id, lock);
    return { ...table, lock };
  }
}
