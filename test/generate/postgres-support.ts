import { expect } from "bun:test";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Context, connect, generate, Migrator } from "../../src/index.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { migration } from "../support/project.ts";
import { postgres, postgresPrograms, queryPostgres } from "../support/servers/postgres.ts";

/** What pg_dump prints, with statements and columns in a fixed order. */
function dump(url) {
  const text = execFileSync(join(postgresPrograms, "pg_dump"), ["-s", "-T", "drift_*", url], { encoding: "utf8" });
  const sorted = (lines) => lines.split(/,?\n/).sort().join("\n");
  return text
    .replace(/^(--|\\).*\n/gm, "")
    .replace(/(?<=^CREATE (UNLOGGED )?TABLE .* \(\n)( {4}.*\n)+/gm, sorted)
    .split(";\n")
    .map((statement) => statement.trim())
    .sort();
}

/** Generates the way from one schema to another, and writes nothing. */
export async function generateBetween(old, desired, options = {}) {
  const from = join(temporaryFolder(), "desired.sql");
  writeFileSync(from, desired);
  const context = Context.fromSources({ "1_old.sql": migration(old) });
  const scratch = await postgres.url("postgres");
  return generate(context, { name: "change", folder: "m", from, dryRun: true, scratch, ...options });
}

/**
 * Takes a database with rows up and down through the generated files, and has pg_dump judge both ways. `query` must
 * give `gives` after the way up, and what it gave at first after the way down, unless `back` says otherwise.
 */
export async function expectRoundTrip({ old, desired, rows = "", query, gives, back, server = postgres, ...options }) {
  const result = await generateBetween(old, desired, options);
  const [url, goal] = [await server.freshUrl(), await server.freshUrl()];
  await queryPostgres(url, `${old}; ${rows}`);
  await queryPostgres(goal, desired);
  const valuesOf = async (sql) => (await queryPostgres(url, sql)).map((row) => Object.values(row).join());
  const before = dump(url);

  await using db = await connect(url);
  const migrator = new Migrator(db, Context.fromSources(result.files.map(({ path, text }) => [path, text])));
  await migrator.apply();
  expect(dump(url)).toEqual(dump(goal));
  if (query) expect(await valuesOf(query)).toEqual(gives);
  await migrator.reset();
  expect(dump(url)).toEqual(before);
  if (back) expect(await valuesOf(back.query ?? query)).toEqual(back.gives);
  return { ...result, up: result.files.map(({ text }) => text.split("-- drift:rollback")[0]).join("") };
}
