// Each seed gives a schema with rows, and a second schema that differs from it in a few random places.

import { describe, test } from "bun:test";
import { MARIADB, MYSQL_57, MYSQL_84, SQLITE } from "./engines.ts";
import { roundTrip } from "./round-trip.ts";

const TABLES = ["a", "b", "`order`", "d"];
const COLUMNS = ["x", "y", "`key`"];

/** A choice depends only on the seed and its name, but the second schema makes one in five of them anew. */
function chooser(seed, isSecond) {
  const hash = (text) => Number(Bun.hash.wyhash(`${seed} ${text}`) % 9973n);
  return (name, options) => options[hash(isSecond && hash(`${name}?`) % 5 === 0 ? `${name}'` : name) % options.length];
}

function randomSchema(seed, isSecond, isSqlite) {
  const pick = chooser(seed, isSecond);
  const names = TABLES.filter((name) => pick(name, [true, true, true, false]));
  const id = isSqlite ? "integer" : pick("id", ["int", "bigint"]);
  const [statements, later, tables] = [[], [], new Map()];
  for (const name of names) {
    const choose = (what, ...options) => pick(`${name} ${what}`, options);
    const label = name.replaceAll("`", "");
    const columns = COLUMNS.filter((column) => choose(column, true, true, false));
    const items = [
      `id ${id} NOT NULL PRIMARY KEY ${choose("counter", "", isSqlite ? "AUTOINCREMENT" : "AUTO_INCREMENT")}`,
      ...columns.map((column) => {
        const type = choose(`${column} type`, "int", "bigint", "varchar(20)");
        return `${column} ${type} ${choose(`${column} rest`, "", "DEFAULT 1", "NOT NULL DEFAULT 2")}`;
      }),
    ];
    const [first, last = "id"] = [columns[0], columns.at(-1)];
    if (first) items.push(choose("computed", "", `g int AS (${first} + 1)`, `g int AS (${first} + 2) STORED`));
    const parent = choose("parent", ...TABLES);
    if (names.includes(parent)) {
      const key = `${choose("label", "", `CONSTRAINT ${label}_up`)} FOREIGN KEY (up) REFERENCES ${parent} (id)`;
      const action = choose("action", "", "ON DELETE CASCADE", "ON DELETE SET NULL");
      items.push(`up ${id}`);
      if (isSqlite) items.push(`${key} ${action}`);
      else later.push(`ALTER TABLE ${name} ADD ${key} ${action}`);
      statements.push(choose("wide", "", `CREATE INDEX ${label}_wide ON ${name} (up, ${last})`));
    }
    items.push(
      choose("unique", "", `UNIQUE (${first ? `${first}, ` : ""}id)`),
      choose("check", "", first && `CHECK (${first} > 0)`),
    );
    statements.unshift(`CREATE TABLE ${name} (${items.filter(Boolean).join(", ")})`);

    const body = isSqlite ? `SELECT new.${last}` : `SET @seen = NEW.${last}`;
    statements.push(
      choose("index", "", ...["i", "j"].map((suffix) => `CREATE INDEX ${label}_${suffix} ON ${name} (${last})`)),
      choose("trigger", "", `CREATE TRIGGER ${label}_t AFTER UPDATE ON ${name} FOR EACH ROW BEGIN ${body}; END`),
    );
    if (choose("view", true, false)) {
      statements.push(`CREATE VIEW ${label}_v AS SELECT id, ${last} AS n FROM ${name}`);
      statements.push(choose("outer", "", `CREATE VIEW ${label}_u AS SELECT n FROM ${label}_v`));
    }
    tables.set(name, { columns, parent: names.includes(parent) ? parent : undefined });
  }
  return {
    sql: [...statements, ...later]
      .filter(Boolean)
      .map((sql) => `${sql};\n`)
      .join(""),
    tables,
  };
}

function randomPair(seed, isSqlite) {
  const [old, desired] = [false, true].map((isSecond) => randomSchema(seed, isSecond, isSqlite));
  const [inserts, links, kept] = [[], [], []];
  for (const [name, { columns, parent }] of old.tables) {
    const values = [3, 7].map((id) => `(${[id, ...columns.map((_, index) => id * 10 + index)]})`);
    inserts.push(`INSERT INTO ${name} (${["id", ...columns]}) VALUES ${values}`);
    const after = desired.tables.get(name);
    const shared = ["id", ...columns.filter((column) => after?.columns.includes(column))];
    // A row can only keep its parent if both schemas have that table.
    if (
      parent &&
      (!after?.parent || [parent, after.parent].every((each) => old.tables.has(each) && desired.tables.has(each)))
    ) {
      links.push(`UPDATE ${name} SET up = 10 - id`);
      if (after?.parent) shared.push("up");
    }
    if (after) kept.push(`SELECT ${shared.map((column) => `CONCAT(${column})`)} FROM ${name} ORDER BY id`);
  }
  return { old: old.sql, desired: desired.sql, rows: [...inserts, ...links].join(";"), kept };
}

const SCALE = Number(process.env.DRIFT_TEST_SCALE ?? 1);

for (const [engine, pairs] of [
  [SQLITE, 60],
  [MARIADB, 12],
  [MYSQL_57, 4],
  [MYSQL_84, 6],
]) {
  describe.if(engine.available)(engine.name, () => {
    const seeds = Array.from({ length: pairs * SCALE }, (_, index) => index + 1);
    test.each(seeds)("seed %d", (seed) => roundTrip(engine, randomPair(seed, engine === SQLITE)));
  });
}
