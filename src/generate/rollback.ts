// Fills the empty rollback of a migration that was written by hand.

import type { DdlWriter, Rename } from "../database/ddl-writer.ts";
import { ContextError, MigrationError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { changesBetween } from "../schema/changes.ts";
import type { Schema } from "../schema/objects.ts";
import { replaceFile } from "../schema-file/replace-file.ts";
import { type ReplayPlan, rehearse } from "../scratch/rehearsal.ts";
import { commandsOf, definesRoutine } from "../sql/commands.ts";
import { describeStatement } from "../sql/describe.ts";
import type { Dialect } from "../sql/dialect.ts";
import { extended, MOST_AMENDMENTS } from "./drafts.ts";
import { type Body, FileWriter } from "./files.ts";
import type { GenerateOptions, GenerateResult } from "./options.ts";
import { isSame, lossNotes, Prover, reversed } from "./prover.ts";
import { RenameWatch } from "./rename-watch.ts";

const CHANGES_ROWS = /^(INSERT|REPLACE|UPDATE|DELETE|MERGE|COPY)\b/;

export function fillRollback(plan: ReplayPlan, writer: DdlWriter, options: GenerateOptions): Promise<GenerateResult> {
  const { context, engine, onEvent } = plan;
  const { dialect } = engine;
  const migration = chosen(context, options.rollback, dialect);
  const files = new FileWriter(context.flavor, dialect);
  const earlier = context.migrations.slice(0, context.migrations.indexOf(migration));
  const batches = plan.batches.map((batch) => batch.filter((each) => earlier.includes(each)));
  files.withRollback(migration, { statements: [] });

  return rehearse({ ...plan, batches, pending: [migration] }, async (rehearsal) => {
    const prover = new Prover(rehearsal, writer, {
      hint: 'Write this rollback by hand, and rehearse it with "drift check".',
    });
    const old = await prover.schema();
    const watch = new RenameWatch(rehearsal.database, dialect, await rehearsal.database.tables());
    const findings = await prover.apply(migration, watch.observe);
    const applied = await prover.schema();
    const renames = reversed([...watch.renames, ...renamedValues(migration, old, applied, writer, dialect)]);
    const notes = [...lossNotes(findings), ...rowNotes(migration, applied, old, renames, dialect)];
    let body: Body = await prover.whileRenamed(renames, applied, async (statements, schema) => ({
      statements: [...statements, ...(await prover.body(schema, old)).statements],
      notes,
    }));
    if (body.statements.length === 0)
      body = { ...body, notes: [...notes, "The migration does not change the schema."] };

    for (let amendments = 0; ; amendments++) {
      const candidate = files.withRollback(migration, body);
      await prover.run(candidate.migration, "rollback");
      const undone = await prover.schema();
      if (isSame(old, undone)) {
        for (const note of notes) onEvent?.({ type: "warning", message: `${migration.path}: ${note}` });
        if (!options.dryRun) for (const { path, text } of candidate.files) replaceFile(path, text);
        return { files: candidate.files, differences: prover.differences(old, applied), findings: [] };
      }
      const rest = await prover.body(undone, old);
      if (amendments === MOST_AMENDMENTS || rest.statements.length === 0)
        prover.refuse("a rollback that gives the old schema", old, undone);
      body = extended(body, rest);
      await prover.restart();
      await prover.run(migration, "migrate");
    }
  });
}

function chosen(context: Context, id: GenerateOptions["rollback"], dialect: Dialect): Migration {
  const migration = typeof id === "string" ? context.get(id) : context.migrations.at(-1);
  if (!migration) {
    throw new ContextError("There is no migration whose rollback could be filled.", {
      hint: 'Start one with "drift new NAME".',
    });
  }
  const section = migration.sections("rollback", dialect).find(({ statements }) => statements.length > 0);
  if (!section) return migration;
  throw new MigrationError("This migration has a rollback already.", section.file.locate(section), {
    hint: "Delete its statements to generate them again, or give the id of another migration.",
  });
}

/** An enum's value that is renamed keeps its position. */
function renamedValues(
  migration: Migration,
  old: Schema,
  applied: Schema,
  writer: DdlWriter,
  dialect: Dialect,
): Rename[] {
  if (!migration.statements("migrate", dialect).some(({ sql }) => /\bRENAME\s+VALUE\b/i.test(sql))) return [];
  return changesBetween(old, applied).flatMap(({ name, before, after }) => {
    const [was = [], is = []] = [before, after].map((object) => object && writer.valuesOf?.(object));
    const [gone, added] = [was.filter((value) => !is.includes(value)), is.filter((value) => !was.includes(value))];
    return gone.length === added.length
      ? gone.map((column, index) => ({ table: name, column, to: added[index] ?? "" }))
      : [];
  });
}

/** Rows in a table that the rollback drops need no note. */
function rowNotes(
  migration: Migration,
  applied: Schema,
  old: Schema,
  renames: readonly Rename[],
  dialect: Dialect,
): string[] {
  const created = changesBetween(old, applied).flatMap((each) =>
    each.action === "add" && each.kind === "table" && !renames.some(({ table }) => table === each.name)
      ? [(applied.splitName?.(each) ?? each).name.toLowerCase()]
      : [],
  );
  return migration.statements("migrate", dialect).flatMap(({ sql, line }) => {
    const commands = commandsOf(sql, dialect);
    const changes = definesRoutine(commands) ? [] : commands.filter(({ shape }) => CHANGES_ROWS.test(shape));
    const tables = changes.map(({ tokens }) => describeStatement(tokens).names[0]?.at(-1)?.value ?? "a table");
    const [table] = tables.filter((name) => !created.includes(name.toLowerCase()));
    return table === undefined
      ? []
      : [`This does not undo what line ${line} of the migration does to the rows of ${table}.`];
  });
}
