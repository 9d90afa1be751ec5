// Writes the migrations that lead to the desired schema, and adds to them until both directions are proved.

import type { Finding, Warning } from "../check/findings.ts";
import type { Rename, Step } from "../database/ddl-writer.ts";
import type { NewFile } from "../migrations/create.ts";
import type { Schema } from "../schema/objects.ts";
import type { Dialect } from "../sql/dialect.ts";
import { annotate, type Body, type Candidate, type FileWriter } from "./files.ts";
import { isSame, lossNotes, type Prover, reversed } from "./prover.ts";

/** How often statements are added for what an attempt left undone, such as grants that a new object got by default. */
export const MOST_AMENDMENTS = 4;

interface Draft {
  up: Step;
  /** Written once the schema after `up` is known. */
  down?: Body | undefined;
  readonly renames?: readonly Rename[];
}

export interface Task {
  readonly prover: Prover;
  readonly files: FileWriter;
  readonly dialect: Dialect;
  readonly folder: string;
  readonly old: Schema;
  readonly renames: readonly Rename[];
  /** An old name is used again, so the renames need a file of their own to be undone last. */
  readonly renamesApart: boolean;
  /** Returns the goal, given the schema after the renames and the one that the database has now. */
  goal(renamed: Schema, current: Schema): Schema;
  /** Returns the empty files of one new migration for each label. */
  templates(labels: readonly (string | undefined)[]): NewFile[][];
}

export interface Proved {
  readonly files: readonly NewFile[];
  readonly findings: readonly (Finding | Warning)[];
}

export async function writeProved(task: Task): Promise<Proved> {
  const { prover, old, renames } = task;
  const { drafts, renamed } = await prover.whileRenamed(renames, old, async (statements, renamed) => {
    const steps = (await prover.steps(renamed, task.goal(renamed, renamed))).flatMap((step) => split(step, task));
    const drafts: Draft[] = steps.map((up) => ({ up }));
    if (statements.length === 0) return { drafts, renamed };
    const joined = task.renamesApart || steps[0]?.noTransaction ? undefined : drafts.shift()?.up;
    const up = { label: joined ? joined.label : "renames", statements: [...statements, ...(joined?.statements ?? [])] };
    return { drafts: [{ up, renames }, ...drafts], renamed };
  });
  for (let amendments = 0; ; amendments++) {
    const proved = await attempt(drafts, task, renamed, amendments < MOST_AMENDMENTS);
    if (proved) return proved;
    await prover.restart();
  }
}

/** Where a tool sends a section as one request, a statement that refuses a transaction must be alone in its file. */
function split(step: Step, { files, dialect }: Task): Step[] {
  const isStandalone = (sql: string): boolean => dialect.split<never>(sql)[0]?.role === "standalone";
  if (!step.noTransaction || !files.sendsWholeSection || !step.statements.every(isStandalone)) return [step];
  return step.statements.map((sql) => ({ ...step, statements: [sql] }));
}

/** Takes the drafts up and down. Returns undefined if it had to amend them. */
async function attempt(drafts: Draft[], task: Task, renamed: Schema, mayAmend: boolean): Promise<Proved | undefined> {
  const { prover, files, folder } = task;
  const templates = task.templates(drafts.map(({ up }) => (drafts.length > 1 ? up.label : undefined)));
  const candidateAt = (index: number): Candidate => {
    const { up, down = { statements: [] } } = drafts[index] as Draft;
    return files.fill(templates[index] ?? [], folder, { migrate: up, rollback: down });
  };

  const findings: (Finding | Warning)[] = [];
  const schemas = [task.old];
  for (const [index, draft] of drafts.entries()) {
    const { migration } = candidateAt(index);
    const found = await prover.apply(migration);
    const [before, after] = [schemas.at(-1) as Schema, await prover.schema()];
    findings.push(...found);
    schemas.push(after);
    if (draft.down || migration.sections("rollback", task.dialect).length === 0) continue;
    draft.down = await prover.whileRenamed(reversed(draft.renames ?? []), after, async (statements, schema) => {
      const body = await prover.body(schema, before, draft.up.noTransaction);
      return { ...body, statements: [...statements, ...body.statements], notes: lossNotes(found) };
    });
  }

  const reached = schemas.at(-1) as Schema;
  const goal = task.goal(renamed, reached);
  if (!isSame(goal, reached)) {
    const rest = await prover.body(reached, goal);
    if (!mayAmend || rest.statements.length === 0)
      prover.refuse("a migration that gives the desired schema", goal, reached);
    const last = drafts.at(-1);
    if (!last || last.up.noTransaction) drafts.push({ up: rest });
    else Object.assign(last, { up: extended(last.up, rest), down: undefined });
    return undefined;
  }

  for (const [index, draft] of [...drafts.entries()].reverse()) {
    if (!draft.down) break;
    await prover.run(candidateAt(index).migration, "rollback");
    const [before, undone] = [schemas[index] as Schema, await prover.schema()];
    if (isSame(before, undone)) continue;
    const rest = await prover.body(undone, before);
    if (!mayAmend || rest.statements.length === 0)
      prover.refuse("a rollback that gives the old schema", before, undone);
    draft.down = extended(draft.down, rest);
    return undefined;
  }

  const annotated = drafts.flatMap((_, index) => candidateAt(index).files).map((file) => annotate(file, findings));
  return { files: annotated.map(({ file }) => file), findings: annotated.flatMap((each) => each.findings) };
}

export function extended<T extends Body>(body: T, { statements }: Body): T {
  return { ...body, statements: [...body.statements, ...statements] };
}
