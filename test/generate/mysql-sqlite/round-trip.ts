import { expect } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { generateMigration } from "../../../src/generate/generate.ts";
import { Context, connect, Migrator } from "../../../src/index.ts";
import { temporaryFolder } from "../../support/cleanup.ts";
import { migration } from "../../support/project.ts";

/** Returns the text of the migration between two schemas, and of its first section. It is empty if they are the same. */
export async function generate(engine, old, desired, options) {
  const folder = temporaryFolder("generate");
  const from = join(folder, "desired");
  writeFileSync(from, desired);
  const context = Context.fromSources({ "1_old.sql": migration(old || "SELECT 1;") });
  const settings = { name: "change", folder, from, force: true, dryRun: true, ...(await engine.scratch()), ...options };
  const text = (await generateMigration(context, settings)).files[0]?.text ?? "";
  return { text, up: text.split("-- drift:rollback")[0] };
}

/**
 * Generates a migration, and runs it up and down on a database with rows.
 *
 * - `rows` fills the old schema.
 * - `kept` lists queries whose results must not change in either direction.
 * - `up` is the exact text of the migration, without its comments.
 * - `after` maps statements, which run after the migration, to their rows or to null.
 * - `fails` matches the error with which the rows must stop the migration.
 */
export async function roundTrip(engine, { old, desired, rows, renames, kept = [], up, after = {}, fails }) {
  const generated = await generate(engine, old, desired, { renames });
  const withoutComments = (sql) =>
    sql
      .replace(/^--.*$/gm, "")
      .replace(/\s+/g, " ")
      .trim();
  if (up !== undefined) expect(withoutComments(generated.up)).toBe(withoutComments(up));

  await using goal = await connect(await engine.freshUrl());
  await new Migrator(goal, Context.fromSources({ "1_goal.sql": migration(desired || "SELECT 1;") })).apply();
  await using db = await connect(await engine.freshUrl());
  const sources = { "1_old.sql": migration(old || "SELECT 1;") };
  await new Migrator(db, Context.fromSources(sources)).apply();
  if (rows) await db.exec(rows);
  const valuesOf = async (sql) => (await db.query(sql)).map(Object.values);
  const keptRows = async () => {
    const results = [];
    for (const sql of kept) results.push(await valuesOf(sql));
    return results;
  };
  const [oldSchema, oldRows] = [await engine.describe(db), await keptRows()];
  for (const result of oldRows) expect(result).not.toEqual([]);

  const migrator = new Migrator(
    db,
    Context.fromSources({ ...sources, "2_change.sql": generated.text || migration("", "") }),
  );
  if (fails) {
    await expect(migrator.apply()).rejects.toThrow(fails);
    expect(await keptRows()).toEqual(oldRows);
    return generated;
  }
  await migrator.apply();
  expect(await engine.describe(db)).toEqual(await engine.describe(goal));
  expect(await keptRows()).toEqual(oldRows);
  for (const [sql, expected] of Object.entries(after)) {
    if (expected) expect(await valuesOf(sql)).toEqual(expected);
    else await db.exec(sql);
  }
  const newRows = await keptRows();

  await migrator.rollback();
  expect(await engine.describe(db)).toEqual(oldSchema);
  expect(await keptRows()).toEqual(newRows);
  return generated;
}
