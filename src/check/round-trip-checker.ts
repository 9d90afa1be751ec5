// Applies each migration, rolls it back, and applies it again.

import type { Migration } from "../migrations/migration.ts";
import { isSquash } from "../migrations/squash-header.ts";
import { compareSchemas } from "../schema/compare.ts";
import type { Schema } from "../schema/objects.ts";
import type { Rehearsal } from "../scratch/rehearsal.ts";
import type { Dialect } from "../sql/dialect.ts";
import { type Finding, OUTSIDE_DATABASE, type Place, type Warning } from "./findings.ts";
import type { LockWatch } from "./lock-watch.ts";
import {
  emptyRollback,
  failed,
  failureOf,
  incompleteRollback,
  noRollback,
  type RunFailure,
} from "./round-trip-findings.ts";
import { type PopulatedColumns, populatedColumnsOf, TableWatch } from "./watch.ts";

export interface CheckOutcome {
  readonly findings: readonly Finding[];
  readonly warnings: readonly Warning[];
  /** The migration cannot be applied, so later ones cannot be checked. */
  readonly blocks: boolean;
}

export class RoundTripChecker {
  readonly #rehearsal: Rehearsal;
  readonly #dialect: Dialect;
  readonly #locks: LockWatch;
  #populated: PopulatedColumns;
  /** Whether the refused statements of the current migration are left out. */
  #isOld = false;
  /** The database's schema, if it has been read since it last changed. */
  #schema: Schema | undefined;
  /** Rollbacks have run, so there may be rows that a deployment would not have, such as seeds inserted twice. */
  #hasRolledBack = false;

  private constructor(rehearsal: Rehearsal, dialect: Dialect, locks: LockWatch, populated: PopulatedColumns) {
    this.#locks = locks;
    this.#rehearsal = rehearsal;
    this.#dialect = dialect;
    this.#populated = populated;
  }

  /** @param hasDeployed Without a deployed migration no table holds data, so none has to be watched. */
  static async start(
    rehearsal: Rehearsal,
    dialect: Dialect,
    locks: LockWatch,
    hasDeployed: boolean,
  ): Promise<RoundTripChecker> {
    const tables = hasDeployed ? await rehearsal.database.tables() : [];
    return new RoundTripChecker(rehearsal, dialect, locks, populatedColumnsOf(tables));
  }

  async check(migration: Migration, { isOld, isLast }: { isOld: boolean; isLast: boolean }): Promise<CheckOutcome> {
    const allowed = new Set(migration.script(this.#dialect).allowed);
    this.#isOld = isOld || allowed.has(OUTSIDE_DATABASE);
    const [rollback] = isSquash(migration) ? [] : migration.sections("rollback", this.#dialect);
    const before = rollback && (await this.#readSchema());

    const { failure, watch } = await this.#goUp(migration);
    if (failure) {
      const blocks = !allowed.has("migrate-fails");
      if (!blocks && failure.leftWork) await this.#rebuild();
      const finding = failed("migrate-fails", "The migration fails", failure, this.#adviceOnFailure());
      return { findings: blocks ? [finding] : [], warnings: [], blocks };
    }
    const { findings, warnings, populated } = await watch.conclude();
    this.#populated = populated;
    this.#rehearsal.advance(migration);

    if (before) {
      const place = { file: rollback.file.path, line: rollback.line };
      findings.push(...(await this.#goDownAndUp(migration, before, place, isLast)));
    } else if (!migration.flavor.rollbackIsOptional && !isSquash(migration)) findings.push(noRollback(migration));
    const kept = <T extends Finding | Warning>(all: readonly T[]): T[] =>
      all
        .filter(({ rule }) => !allowed.has(rule))
        .map((each) => ({ ...each, message: this.#rehearsal.conceal(each.message) }));
    return { findings: kept(findings), warnings: kept(warnings), blocks: false };
  }

  #adviceOnFailure(): string {
    if (!this.#rehearsal.info.embedded) return "Fix the statement.";
    return "Fix the statement. If it needs a role or a table that your platform provides, use --scratch-setup. If it needs another server version, use --scratch.";
  }

  async #goUp(migration: Migration): Promise<{ failure: RunFailure | undefined; watch: TableWatch }> {
    const { database, scratch } = this.#rehearsal;
    const watch = await TableWatch.start(this.#populated, {
      database,
      scratch,
      locks: this.#locks,
      dialect: this.#dialect,
      file: migration.path,
    });
    const failure = await this.#attempt(() =>
      database.apply([migration], { observer: watch.observe, isOld: this.#isOld }),
    );
    if (!failure || !this.#hasRolledBack) return { failure, watch };
    await this.#rebuild();
    return this.#goUp(migration);
  }

  /** Leaves the migration applied for the next one, and rebuilds the database if that is the only way. */
  async #goDownAndUp(migration: Migration, before: Schema, place: Place, isLast: boolean): Promise<Finding[]> {
    const { database } = this.#rehearsal;
    const applied = await this.#readSchema();
    if (migration.statements("rollback", this.#dialect).length === 0) {
      const changes = compareSchemas(before, applied);
      if (changes.length > 0) return [emptyRollback(changes, place)];
    }

    const down = await this.#attempt(() => database.rollBack(migration, { isOld: this.#isOld }));
    if (down) {
      if (down.leftWork && !isLast) await this.#rebuild();
      else this.#schema = applied;
      return [
        failed(
          "rollback-fails",
          "The rollback fails",
          down,
          "Fix the rollback. Changing it does not count as an edit to the migration.",
        ),
      ];
    }
    this.#hasRolledBack = true;
    const leftovers = compareSchemas(before, await this.#readSchema());
    const findings = leftovers.length > 0 ? [incompleteRollback(leftovers, place)] : [];

    const again = await this.#attempt(() => database.apply([migration], { isOld: this.#isOld }));
    if (!isLast && (again || compareSchemas(applied, await this.#readSchema()).length > 0)) await this.#rebuild();
    // If rollback-incomplete is allowed, do not also report the failed second run that it causes.
    const isAccepted = findings.length > 0 && migration.script(this.#dialect).allowed.includes("rollback-incomplete");
    if (!again || isAccepted) return findings;
    const fix = "Make the rollback undo this too, or make the statement safe to repeat.";
    return [
      ...findings,
      failed("migrate-fails", "After its rollback, the migration fails", { ...again, hint: undefined }, fix),
    ];
  }

  async #attempt(work: () => Promise<void>): Promise<RunFailure | undefined> {
    this.#schema = undefined;
    try {
      await work();
      return undefined;
    } catch (error) {
      return failureOf(error);
    }
  }

  async #readSchema(): Promise<Schema> {
    this.#schema ??= await this.#rehearsal.database.schema();
    return this.#schema;
  }

  async #rebuild(): Promise<void> {
    await this.#rehearsal.rebuild();
    [this.#schema, this.#hasRolledBack] = [undefined, false];
  }
}
