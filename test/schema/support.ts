import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readSchema } from "../../src/database/schema-tools.ts";
import { Context, connect, Migrator } from "../../src/index.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { postgresPrograms } from "../support/servers/postgres.ts";

export const fixture = (name) => readFileSync(join(import.meta.dir, "fixtures", `${name}.sql`), "utf8");
export const scratchFile = (name = "schema.sql") => join(temporaryFolder("schema"), name);

/** Runs a program that must succeed, and returns what it printed. */
export const run = (program, args, input) =>
  execFileSync(program, args, { encoding: "utf8", input, stdio: "pipe", maxBuffer: 1 << 28 });

export async function runSql(url, sql) {
  await using db = await connect(url);
  for (const statement of db.session.engine.dialect.split(sql)) await db.session.run(statement);
}

export async function schemaOf(url, options) {
  await using db = await connect(url, { readOnly: true });
  return await readSchema(db.session, { historyTable: "drift_migrations", url, ...options });
}

/** Dumps through the library. */
export async function dump(url, options) {
  const file = scratchFile();
  const warnings = [];
  await using db = await connect(url, { readOnly: true });
  await new Migrator(db, new Context(), { onEvent: ({ message }) => warnings.push(message) }).dump(file, options);
  return { file, warnings, text: readFileSync(file, "utf8") };
}

export async function load(url, file) {
  await using db = await connect(url);
  return await new Migrator(db, new Context()).load(file);
}

const databaseOf = (url) => new URL(url).pathname.slice(1);
const PG_DUMP = ["--schema-only", "--exclude-table=*.drift_journal"];

export function pgDump(url, programs = postgresPrograms) {
  return run(join(programs, "pg_dump"), [...PG_DUMP, url]).replace(/^\\(un)?restrict .*/gm, "");
}

export function psql(url, file) {
  run(join(postgresPrograms, "psql"), ["-X", "-v", "ON_ERROR_STOP=1", "-f", file, url]);
}

const mariadbAddress = (url) => ["--no-defaults", "-h127.0.0.1", `-P${new URL(url).port}`, "-uroot"];

/** Without the database's name and the counters, which are not part of a schema. */
export function mariadbDump(url) {
  const database = databaseOf(url);
  const options = [
    "--no-data",
    "--routines",
    "--events",
    "--skip-comments",
    `--ignore-table=${database}.drift_journal`,
  ];
  return run("mariadb-dump", [...mariadbAddress(url), ...options, database])
    .replaceAll(`\`${database}\`.`, "")
    .replace(/^(\) ENGINE=\w+) AUTO_INCREMENT=\d+/gm, "$1")
    .replace(/^(SELECT|DO) SETVAL.*/gm, "");
}

export function mariadb(url, file) {
  run("mariadb", [...mariadbAddress(url), "--comments", databaseOf(url)], readFileSync(file));
}
