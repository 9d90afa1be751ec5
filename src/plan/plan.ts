// Which migrations run, and whether the files and the history allow it.

import { HistoryError } from "../errors.ts";
import { withoutLeadingZeros } from "../flavors/conventions.ts";
import type { Direction } from "../flavors/flavor.ts";
import { describePartial, settlingHint } from "../history/partial.ts";
import { filenameOf, type Situation, stateOf } from "../history/status.ts";
import type { Migration } from "../migrations/migration.ts";
import { surprisingOrder } from "../migrations/order.ts";
import { list } from "../text.ts";
import { type Selection, selectDown, selectUp } from "./selection.ts";

export interface Plan {
  readonly moves: readonly Move[];
  readonly warnings: readonly string[];
}

export interface Move {
  readonly migration: Migration;
  readonly direction: Direction;
}

export interface PlanOptions extends Selection {
  readonly strict?: boolean | undefined;
  readonly force?: boolean | undefined;
  readonly record?: boolean | undefined;
}

/** Something odd about the history, and whether it stops the run. */
interface Concern {
  readonly message: string;
  readonly hint: string;
  readonly fatal: boolean;
}

export function planMigrate(situation: Situation, options: PlanOptions): Plan {
  const { context, ledger } = situation;
  const chosen = selectUp(situation, options, ({ id }) => runsAnyway(options) || !ledger.applied.has(id));
  const moves = chosen.map((migration): Move => ({ migration, direction: "migrate" }));
  requirePartialFirst(situation, moves[0] && { id: moves[0].migration.id, direction: "migrate" });
  requireNoRenumbering(situation, chosen);

  const refusesLate = context.flavor.lateFile !== "warn" && !options.force && !options.ids;
  const warnings = raise([
    ...missingFiles(situation, options),
    ...editedFiles(situation, [...ledger.applied.keys()], options),
    ...lateFiles(situation, chosen, refusesLate || options.strict === true),
  ]);
  const planned = new Set(chosen);
  warnings.push(...surprisingOrder(context.migrations, (migration) => planned.has(migration)));
  return { moves, warnings };
}

export function planRollback(situation: Situation, options: PlanOptions): Plan {
  const { context, ledger } = situation;
  const ids = selectDown(situation, options).filter((id) => runsAnyway(options) || ledger.applied.has(id));
  requirePartialFirst(situation, ids[0] === undefined ? undefined : { id: ids[0], direction: "rollback" });
  const moves = ids.map((id): Move => ({ migration: requireFile(situation, id), direction: "rollback" }));

  const refusesLate = context.flavor.lateFile === "refuse-both" && !options.force && !options.ids;
  const pending = context.migrations.filter(({ id }) => !ledger.applied.has(id));
  const warnings = raise([
    ...missingFiles(situation, options),
    ...editedFiles(situation, ids, options),
    ...(refusesLate ? lateFiles(situation, pending, true) : []),
  ]);
  return { moves, warnings };
}

/** Undoes the last migration, or the chosen ones, and applies them again. An edit is the reason to, and no concern. */
export function planRedo(situation: Situation, options: PlanOptions): Plan {
  const steps = options.ids || options.to !== undefined ? undefined : (options.steps ?? 1);
  const { moves } = planRollback(situation, { ...options, steps, strict: false });
  const again = moves.toReversed().map(({ migration }): Move => ({ migration, direction: "migrate" }));
  return { moves: [...moves, ...again], warnings: raise(missingFiles(situation, options)) };
}

/** Files that are named, and whose run is not recorded, are scripts: the history has no say over them. */
function runsAnyway({ ids, record }: PlanOptions): boolean {
  return ids !== undefined && record === false;
}

function raise(concerns: readonly Concern[]): string[] {
  const fatal = concerns.find((concern) => concern.fatal);
  if (fatal) throw new HistoryError(fatal.message, { hint: fatal.hint });
  return concerns.map(({ message, hint }) => `${message} ${hint}`.trim());
}

/** Nothing may run on top of a half-done migration, except the rest of it. */
function requirePartialFirst(situation: Situation, first: { id: string; direction: Direction } | undefined): void {
  for (const partial of situation.ledger.partial.values()) {
    if (partial.id === first?.id && partial.direction === first.direction) continue;
    const restore = situation.context.byId.has(partial.id) ? "" : "Its file is missing: restore it to resume. ";
    throw new HistoryError(describePartial(filenameOf(partial.id, situation), partial), {
      hint: restore + settlingHint(partial),
    });
  }
}

/** Where ids are text, padding a file's number makes an applied migration look new. */
function requireNoRenumbering({ context, ledger }: Situation, chosen: readonly Migration[]): void {
  const gone = [...ledger.applied.keys()].filter((id) => !context.byId.has(id));
  const byNumber = new Map(gone.map((id) => [withoutLeadingZeros(id), id]));
  for (const { id, filename } of chosen) {
    const old = byNumber.get(withoutLeadingZeros(id));
    if (old === undefined) continue;
    throw new HistoryError(`${filename} looks like the applied migration ${old} under a new name.`, {
      hint: `Rename it back, or run "drift mark applied ${id}" and "drift mark pending ${old}".`,
    });
  }
}

function requireFile(situation: Situation, id: string): Migration {
  const migration = situation.context.byId.get(id);
  if (migration) return migration;
  throw new HistoryError(`Migration ${filenameOf(id, situation)} cannot be rolled back, because its file is missing.`, {
    hint: `Restore the file, or undo its work by hand and run "drift mark pending ${id}".`,
  });
}

function missingFiles(situation: Situation, { force, ids }: PlanOptions): Concern[] {
  const { context, ledger } = situation;
  const missing = [...ledger.applied.keys()].filter((id) => !context.byId.has(id));
  if (missing.length === 0 || context.flavor.missingFile === "ignore") return [];
  const fatal = context.flavor.missingFile === "refuse" && !force && !ids;
  const names = list(missing.map((id) => filenameOf(id, situation)));
  const forget = `Restore the file, or forget it with "drift mark pending ${missing[0]}"`;
  return [
    {
      message: `The file is missing for the applied migration${missing.length > 1 ? "s" : ""} ${names}.`,
      hint: fatal ? `${forget}, or go on with --force.` : `${forget}.`,
      fatal,
    },
  ];
}

function editedFiles(situation: Situation, ids: readonly string[], { strict = false }: PlanOptions): Concern[] {
  return ids
    .filter((id) => stateOf(id, situation) === "edited")
    .map((id) => ({
      message: `${filenameOf(id, situation)} was edited after it was applied.`,
      hint: `Undo the edit and put the change in a new migration, or accept it with "drift mark applied ${id}".`,
      fatal: strict,
    }));
}

function lateFiles({ context, ledger }: Situation, pending: readonly Migration[], fatal: boolean): Concern[] {
  const lastIndex = context.migrations.findLastIndex(({ id }) => ledger.applied.has(id));
  const earlier = new Set(context.migrations.slice(0, Math.max(lastIndex, 0)));
  const override = context.flavor.lateFile === "warn" ? "leave out --strict" : "go on with --force";
  return pending
    .filter((migration) => earlier.has(migration) && !ledger.applied.has(migration.id))
    .filter(({ id }) => !ledger.partial.has(id))
    .map(({ filename }) => ({
      message: `${filename} is out of order: it sorts before ${context.migrations[lastIndex]?.filename}, which is applied.`,
      hint: fatal ? `Give it a later id, or ${override}.` : "",
      fatal,
    }));
}
