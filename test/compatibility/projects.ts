// The projects behind the fixtures in databases/. The journals there hold hashes of these texts, so never edit them.

import { join } from "node:path";
import { project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

export const COMBINATIONS = [
  ...[sqlite, postgres, mysql, clickhouse].flatMap((server) => ["drift", "dbmate"].map((flavor) => [server, flavor])),
  ...["rambler", "goose", "golang-migrate"].map((flavor) => [sqlite, flavor]),
];

export const fixturePath = (server, flavor, name) =>
  join(import.meta.dir, "databases/1.0.0", `${server.name}-${flavor}`, `${name}.sql`);

const marked = (upMarker, downMarker) => (stem, up, down, stepwise) => {
  const option = stepwise ? " transaction:false" : "";
  return { [`${stem}.sql`]: `-- ${upMarker}${option}\n${up}\n-- ${downMarker}${option}\n${down}\n` };
};

/** The files of one migration. A `stepwise` one opts out of its transaction, if its flavor has a marker for that. */
const FILES = {
  drift: marked("drift:migrate", "drift:rollback"),
  dbmate: marked("migrate:up", "migrate:down"),
  rambler: marked("rambler up", "rambler down"),
  goose: (stem, up, down, stepwise) => ({
    [`${stem}.sql`]: `${stepwise ? "-- +goose NO TRANSACTION\n" : ""}-- +goose Up\n${up}\n-- +goose Down\n${down}\n`,
  }),
  "golang-migrate": (stem, up, down) => ({ [`${stem}.up.sql`]: `${up}\n`, [`${stem}.down.sql`]: `${down}\n` }),
};

/** A statement that lasts long enough for its runner to be killed. */
const SLOW = {
  sqlite: "WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < 300000000) SELECT count(*) FROM c",
  postgres: "SELECT pg_sleep(30)",
  mysql: "DO SLEEP(30)",
  clickhouse: "SELECT sleep(0.1) FROM system.numbers LIMIT 300 SETTINGS max_block_size = 1",
};

export const [BROKEN, FIXED] = ["INSERT INTO absent VALUES (2)", "INSERT INTO hits VALUES (2)"];

export function migrationsFor(server, flavor) {
  const files = FILES[flavor];
  const table = (name, columns, clickhouseColumns) =>
    server === clickhouse
      ? `CREATE TABLE ${name} (${clickhouseColumns}) ENGINE = MergeTree() ORDER BY n;`
      : `CREATE TABLE ${name} (${columns});`;
  const three = (second, first = 1) => `INSERT INTO hits VALUES (${first});\n${second};\nINSERT INTO hits VALUES (3);`;
  const notes = table(
    "notes",
    "n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é'",
    "n Int32, body String DEFAULT 'it''s  -- é'",
  );
  const index = server === clickhouse ? "" : "\nCREATE INDEX notes_body ON notes (body);";

  return {
    slow: SLOW[server.name],
    hits: files("1_hits", table("hits", "n int", "n Int32"), "DROP TABLE hits;"),
    tags: files("2_tags", table("tags", "n int, CONSTRAINT tags_n UNIQUE (n)", "n Int32"), "DROP TABLE tags;"),
    notes: (edit = (sql) => sql) => files("3_notes", edit(`/* Notes */ ${notes}${index}`), "DROP TABLE notes;"),
    fill: (second, first) => files("2_fill", three(second, first), "DELETE FROM hits;", true),
    fillOnRollback: (second) => files("2_fill", "INSERT INTO hits VALUES (0);", three(second), true),
    /** For MySQL. Running the first statement again would give 8 in place of 7. */
    fillFromVariable: (second) =>
      files("2_fill", `SET @n = (SELECT count(*) + 7 FROM hits);\n${three(second).replace("(3)", "(@n)")}`, "", true),
  };
}

/** A project in which Drift has to recognise the flavor by itself. */
export function projectFor(flavor, url, files) {
  const folder = flavor === "dbmate" ? "db/migrations" : "database/migrations";
  return project(files, { url, folder, env: { DRIFT_SCHEMA_FILE: "schema.sql", DRIFT_NO_DUMP_SCHEMA: "true" } });
}
