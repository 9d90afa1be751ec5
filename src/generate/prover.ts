// Runs candidate migrations on the scratch database, and tells where they lead.

import type { Finding, Warning } from "../check/findings.ts";
import { LockWatch } from "../check/lock-watch.ts";
import { failureOf } from "../check/round-trip-findings.ts";
import { type PopulatedColumns, populatedColumnsOf, TableWatch } from "../check/watch.ts";
import type { DdlWriter, Rename, Step } from "../database/ddl-writer.ts";
import { DatabaseError } from "../errors.ts";
import type { Direction } from "../flavors/flavor.ts";
import type { Migration } from "../migrations/migration.ts";
import { changesBetween } from "../schema/changes.ts";
import { compareSchemas, type Difference } from "../schema/compare.ts";
import type { Schema } from "../schema/objects.ts";
import type { Observer } from "../scratch/guarded-runner.ts";
import type { Rehearsal } from "../scratch/rehearsal.ts";
import { GenerateError } from "./error.ts";
import type { Body } from "./files.ts";
import { blockedHint, runRepeatables, withoutObjects } from "./scope.ts";

export interface ProverOptions {
  readonly repeatables?: readonly Migration[];
  /** The ids of the objects that are left to repeatable files. */
  readonly repeated?: ReadonlySet<string>;
  /** What to do if the proof fails, in place of the usual advice. */
  readonly hint?: string;
}

export class Prover {
  readonly #rehearsal: Rehearsal;
  readonly #writer: DdlWriter;
  readonly #repeatables: readonly Migration[];
  readonly #repeated: ReadonlySet<string>;
  readonly #hint: string | undefined;
  #populated: PopulatedColumns | undefined;

  constructor(
    rehearsal: Rehearsal,
    writer: DdlWriter,
    { repeatables = [], repeated = new Set(), hint }: ProverOptions,
  ) {
    this.#rehearsal = rehearsal;
    this.#writer = writer;
    this.#repeatables = repeatables;
    this.#repeated = repeated;
    this.#hint = hint;
  }

  async schema(): Promise<Schema> {
    return this.inScope(await this.#rehearsal.database.schema());
  }

  inScope(schema: Schema): Schema {
    const canonical = (clause: string): string =>
      [schema.canonical(clause), this.#writer.detailOf?.(clause)].filter(Boolean).join(" ");
    return { ...withoutObjects(this.#rehearsal.withoutSetup(schema), this.#repeated), canonical };
  }

  differences(from: Schema, to: Schema): Difference[] {
    return compareSchemas(from, to).map((each) => ({ ...each, diff: this.#rehearsal.conceal(each.diff) }));
  }

  /** Goes back to a database that has only the existing migrations. */
  async restart(): Promise<void> {
    this.#populated = undefined;
    await this.#rehearsal.rebuild();
    await runRepeatables(this.#rehearsal.database, this.#repeatables);
  }

  /** @param from The schema that the database has now. */
  steps(from: Schema, to: Schema, isRollback = false, mayLeaveTransaction = false): Promise<readonly Step[]> {
    return this.#rehearsal.database.inspect(async (session) =>
      this.#writer.write({ from, to, session, isRollback, mayLeaveTransaction }),
    );
  }

  async body(from: Schema, to: Schema, mayLeaveTransaction = false): Promise<Body> {
    return (await this.steps(from, to, true, mayLeaveTransaction))[0] ?? { statements: [] };
  }

  /** Calls `work` while the renames are in effect, with their statements and the schema that they give. */
  async whileRenamed<T>(
    renames: readonly Rename[],
    schema: Schema,
    work: (statements: readonly string[], renamed: Schema) => Promise<T>,
  ): Promise<T> {
    if (renames.length === 0) return work([], schema);
    const statements = await this.#rename(renames, schema);
    const renamed = await this.schema();
    const result = await work(statements, renamed);
    await this.#rename(reversed(renames), renamed);
    // A table that moves may need a new schema.
    await this.#runAll((await this.body(await this.schema(), schema)).statements);
    return result;
  }

  /** Applies a migration, and returns what `check` finds in it. */
  async apply(migration: Migration, inner?: Observer): Promise<(Finding | Warning)[]> {
    const { database, scratch, engine } = this.#rehearsal;
    this.#populated ??= populatedColumnsOf(await database.tables());
    const locks = new LockWatch(scratch, { isBatch: false, hasTimeout: true });
    const settings = { database, scratch, locks, dialect: engine.dialect, file: migration.path };
    const watch = await TableWatch.start(this.#populated, settings);
    await this.run(migration, "migrate", (statement, send, inTransaction) =>
      watch.observe(statement, inner ? () => inner(statement, send, inTransaction) : send, inTransaction),
    );
    const { findings, warnings, populated } = await watch.conclude();
    this.#populated = populated;
    return [...findings, ...warnings].map((each) => ({ ...each, message: this.#rehearsal.conceal(each.message) }));
  }

  async run(migration: Migration, direction: Direction, observer?: Observer): Promise<void> {
    try {
      await this.#rehearsal.database.repeat(migration, observer ? { observer } : {}, direction);
    } catch (error) {
      const { reason, location } = failureOf(error);
      const statements = migration.statements(direction, this.#rehearsal.engine.dialect);
      const failed = statements.findLast(({ line }) => line <= (location.line ?? 0));
      throw this.#failure(direction === "migrate" ? "migration" : "rollback", reason, failed?.sql);
    }
  }

  /** Throws an error that shows how the schema that was reached differs from the goal. */
  refuse(what: string, goal: Schema, reached: Schema): never {
    const differences = this.differences(goal, reached);
    const words = {
      extra: "is not dropped",
      missing: "is not created",
      changed: "lacks the lines with -, and has those with +",
    };
    const lines = differences.flatMap(({ change, kind, name, diff }) => [`${kind} ${name} ${words[change]}`, diff]);
    const message = [`Drift cannot write ${what}, so nothing was written.`, ...lines.filter(Boolean)].join("\n");
    throw new GenerateError(this.#rehearsal.conceal(message), differences, this.#hint);
  }

  async #rename(renames: readonly Rename[], start: Schema): Promise<string[]> {
    const all: string[] = [];
    for (const rename of renames) {
      const schema = all.length === 0 ? start : await this.schema();
      const statements = await this.#rehearsal.database.inspect(async (session) =>
        this.#writer.rename(rename, schema, session),
      );
      await this.#runAll(statements);
      all.push(...statements);
    }
    return all;
  }

  async #runAll(statements: readonly string[]): Promise<void> {
    for (const sql of statements) {
      await this.#rehearsal.database.run({ sql, role: "ordinary", line: 1, column: 1 }).catch((error: unknown) => {
        throw error instanceof DatabaseError ? this.#failure("rename", error.message, sql) : error;
      });
    }
  }

  #failure(what: string, reason: string, sql = ""): GenerateError {
    const message = `The ${what} fails on the scratch database, so nothing was written: ${reason}\n${sql}`;
    return new GenerateError(
      this.#rehearsal.conceal(message.trimEnd()),
      [],
      blockedHint(reason, this.#repeated) ?? this.#hint,
    );
  }
}

export function isSame(a: Schema, b: Schema): boolean {
  return changesBetween(a, b).length === 0;
}

/** Returns the renames that undo these. */
export function reversed(renames: readonly Rename[]): Rename[] {
  return renames
    .toReversed()
    .map(({ table, column, to }) =>
      column === undefined ? { table: to, to: table } : { table, column: to, to: column },
    );
}

/** Says what a rollback cannot bring back, given the findings about its migration. */
export function lossNotes(findings: readonly (Finding | Warning)[]): string[] {
  const losses = findings.filter(({ rule }) => rule === "data-loss");
  return losses.map(({ message }) => `This cannot bring back the lost rows or values. ${message.split("\n")[0]}`);
}
