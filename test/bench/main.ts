// Times whole processes, interleaved, and prints the table in docs/performance.md. An argument picks workloads by name.

import { cpus, totalmem } from "node:os";
import { cleanUp } from "../support/cleanup.ts";
import { dbmateProgram } from "../support/dbmate.ts";
import { binary } from "../support/project.ts";
import { COLUMNS, projectOf, WORKLOADS } from "./workloads.ts";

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

async function measure(command, cwd) {
  const start = performance.now();
  const child = Bun.spawn(command, { cwd, stdout: "ignore", stderr: "inherit" });
  if ((await child.exited) !== 0) throw new Error(`${command.join(" ")} failed`);
  return performance.now() - start;
}

async function run({ engine, sql, rounds, contenders, applied, dumps }) {
  const { root } = projectOf(sql());
  const databaseNamed = await engine(root);
  const entries = contenders.map((name, index) => ({ name, database: databaseNamed(`bench${index}`), times: [] }));
  for (const { name, database } of applied ? entries : []) {
    await database.empty();
    await measure(COMMANDS[dumps ? "drift" : name](database), root);
  }
  for (let round = 0; round < rounds; round++) {
    // A program runs slower just after some others, so each round starts with another, and every second runs backwards.
    const rotated = entries.map((_, index) => entries[(index + (round >> 1)) % entries.length]);
    for (const { name, database, times } of round % 2 ? rotated.reverse() : rotated) {
      if (!applied) await database.empty();
      times.push(await measure((dumps ? DUMPS : COMMANDS)[name](database), root));
    }
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, times.sort((a, b) => a - b)[times.length >> 1]]));
}

const row = (cells) => console.log(`| ${cells.join(" | ")} |`);
const number = (value) => (value === undefined ? "" : Math.round(value).toLocaleString("en"));
const ratio = (a, b) => (a && b ? (a / b).toFixed(2) : "");

try {
  console.log(
    `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB. Medians in milliseconds.\n`,
  );
  const headings = ["workload", ...COLUMNS, "÷ dbmate", "in a dbmate project ÷ dbmate", "÷ floor"];
  row(headings);
  row(headings.map((_, index) => (index === 0 ? "---" : "--:")));
  for (const workload of WORKLOADS.filter(({ name }) => new RegExp(process.argv[2] ?? "").test(name))) {
    const medians = await run(workload);
    const [own, inDbmates, dbmate, floor] = COLUMNS.map((name) => medians[name]);
    row([
      workload.name,
      ...[own, inDbmates, dbmate, floor].map(number),
      ratio(own, dbmate),
      ratio(inDbmates, dbmate),
      ratio(own, floor),
    ]);
  }
} finally {
  await cleanUp();
}
