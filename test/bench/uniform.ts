// Times large histories of one shape, to show how the cost grows. The floor is the engine's own client.

import { dbmateProgram } from "../support/dbmate.ts";
import { FILES_OF } from "../support/flavors.ts";
import { binary, project } from "../support/project.ts";
import { mariadb, postgres, sqlite } from "./databases.ts";
import { heading, measure, medians, number, ratio, row } from "./timing.ts";

/** Each migration is a pair of its up and down SQL. */
function tables(amount) {
  return Array.from({ length: amount }, (_, n) => [
    `CREATE TABLE t${n} (id integer PRIMARY KEY, name varchar(80) NOT NULL, total integer);\nCREATE INDEX t${n}_name ON t${n} (name);`,
    `DROP TABLE t${n};`,
  ]);
}

function inOneFile(migrations) {
  return [[0, 1].map((direction) => migrations.map((pair) => pair[direction]).join("\n"))];
}

function inserts(amount) {
  const rows = Array.from({ length: amount }, (_, n) => `INSERT INTO item VALUES (${n}, 'item number ${n}');`);
  return [[`CREATE TABLE item (id integer PRIMARY KEY, name text);\n${rows.join("\n")}`, "DROP TABLE item;"]];
}

/** The same migrations in a folder for each flavor, and as one transaction for the engine's own client. */
function projectOf(migrations) {
  const app = project({ "./floor.sql": `BEGIN;\n${migrations.map(([up]) => up).join("\n")}\nCOMMIT;\n` });
  for (const flavor of ["drift", "dbmate"]) {
    for (const [n, [up, down]] of migrations.entries())
      app.write(FILES_OF[flavor](`${flavor}/${20260101000000 + n}_m${n}`, up, down));
  }
  return app;
}

const migrate =
  (program, folder) =>
  ({ url }) => [program(), "-u", url, "-d", folder, "--no-dump-schema", "migrate"];

const COMMANDS = {
  drift: migrate(binary, "drift"),
  "drift in a dbmate project": migrate(binary, "dbmate"),
  dbmate: migrate(() => dbmateProgram, "dbmate"),
  floor: ({ client }) => client,
};

const DUMPS = {
  drift: ({ url }) => [binary(), "-u", url, "-d", "drift", "dump"],
  floor: ({ dumper }) => dumper,
};

const ALL = ["drift", "drift in a dbmate project", "dbmate", "floor"];
const IDLE = { applied: true, rounds: 41, contenders: ALL.slice(0, 3) };
const ALONE = { rounds: 3, contenders: ["drift", "floor"] };
const DUMP = { ...ALONE, applied: true, dumps: true, rounds: 11 };

const WORKLOADS = [
  { name: "SQLite, 200 applied, nothing to do", engine: sqlite, sql: () => tables(200), ...IDLE },
  { name: "SQLite, 200 from empty", engine: sqlite, sql: () => tables(200), rounds: 15 },
  { name: "SQLite, 2,000 from empty", engine: sqlite, sql: () => tables(2000), rounds: 5 },
  { name: "SQLite, one file of 20,000 INSERTs", engine: sqlite, sql: () => inserts(20_000), rounds: 5 },
  { name: "PostgreSQL, 200 applied, nothing to do", engine: postgres, sql: () => tables(200), ...IDLE },
  { name: "PostgreSQL, 200 from empty", engine: postgres, sql: () => tables(200), rounds: 9 },
  {
    name: "PostgreSQL, 200 applied, nothing to do, 20 ms a round trip",
    engine: (root) => postgres(root, 20),
    sql: () => tables(200),
    ...IDLE,
    rounds: 5,
  },
  {
    name: "PostgreSQL, 200 from empty, 20 ms a round trip",
    engine: (root) => postgres(root, 20),
    sql: () => tables(200),
    rounds: 1,
  },
  {
    name: "PostgreSQL, dump of 2,000 tables from one file",
    engine: postgres,
    sql: () => inOneFile(tables(2000)),
    ...DUMP,
  },
  { name: "PostgreSQL, dump of 2,000 tables from 2,000 files", engine: postgres, sql: () => tables(2000), ...DUMP },
  { name: "MariaDB, 200 from empty", engine: mariadb, sql: () => tables(200), rounds: 9 },
  { name: "Scale: SQLite, 2,000 applied, nothing to do", engine: sqlite, sql: () => tables(2000), ...IDLE, rounds: 9 },
  { name: "Scale: SQLite, one file of 200,000 INSERTs", engine: sqlite, sql: () => inserts(200_000), ...ALONE },
  { name: "Scale: SQLite, one file of 100 MB", engine: sqlite, sql: () => inserts(1_830_000), ...ALONE, rounds: 1 },
  {
    name: "Scale: PostgreSQL, 2,000 from empty",
    engine: postgres,
    sql: () => tables(2000),
    rounds: 1,
    contenders: ALL.slice(0, 3),
  },
  {
    name: "Scale: MariaDB, 2,000 from empty",
    engine: mariadb,
    sql: () => tables(2000),
    rounds: 1,
    contenders: ["drift", "dbmate"],
  },
].map((workload) => ({ contenders: ALL, ...workload }));

async function run({ engine, sql, rounds, contenders, applied, dumps }) {
  const options = { cwd: projectOf(sql()).root };
  const databaseNamed = await engine(options.cwd);
  const entries = [];
  for (const [index, name] of contenders.entries()) {
    const database = databaseNamed(`bench${index}`);
    if (applied) {
      await database.empty();
      await measure(COMMANDS[dumps ? "drift" : name](database), options);
    }
    const command = (dumps ? DUMPS : COMMANDS)[name](database);
    entries.push({ command, options, prepare: applied ? undefined : database.empty });
  }
  const times = await medians(entries, rounds);
  return ALL.map((name) => times[contenders.indexOf(name)]);
}

export async function benchUniform(pattern = "") {
  heading(["workload", ...ALL, "÷ dbmate", "in a dbmate project ÷ dbmate", "÷ floor"]);
  for (const workload of WORKLOADS.filter(({ name }) => new RegExp(pattern).test(name))) {
    const times = await run(workload);
    const [own, inDbmates, dbmate, floor] = times;
    row([workload.name, ...times.map(number), ratio(own, dbmate), ratio(inDbmates, dbmate), ratio(own, floor)]);
  }
}
