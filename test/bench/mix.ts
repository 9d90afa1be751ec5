// A history like an application's: some tables, and many later changes to them, with indexes, routines and data.

import { FILES_OF } from "../support/flavors.ts";
import { project } from "../support/project.ts";

const KEY = { sqlite: "integer PRIMARY KEY", postgres: "bigserial PRIMARY KEY", mariadb: "bigint AUTO_INCREMENT KEY" };

const TRIGGER = {
  sqlite: (table) => `CREATE TRIGGER ${table}_touch AFTER UPDATE OF name ON ${table} BEGIN
  UPDATE ${table} SET updated_at = CURRENT_TIMESTAMP WHERE id = NEW.id;
END;`,
  postgres: (table) => `CREATE FUNCTION ${table}_touch() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  NEW.updated_at := now();
  RETURN NEW;
END $$;
CREATE TRIGGER touch BEFORE UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${table}_touch();`,
  mariadb: (table) =>
    `CREATE TRIGGER ${table}_touch BEFORE UPDATE ON ${table} FOR EACH ROW SET NEW.updated_at = NOW();`,
};

/** Returns the SQL of 96 migrations. */
export function mixFor(engine) {
  return Array.from({ length: 12 }, (_, n) => {
    const [table, child] = [`thing${n}`, `part${n}`];
    const rows = Array.from({ length: 20 }, (_, row) => `('name ${row}', 'new')`);
    return [
      `CREATE TABLE ${table} (
  id ${KEY[engine]},
  name varchar(80) NOT NULL UNIQUE,
  state varchar(20) NOT NULL CHECK (state <> ''),
  legacy text,
  updated_at timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP
);`,
      `INSERT INTO ${table} (name, state) VALUES\n  ${rows.join(",\n  ")};`,
      `CREATE TABLE ${child} (id ${KEY[engine]}, owner bigint NOT NULL, body text,
  FOREIGN KEY (owner) REFERENCES ${table} (id) ON DELETE CASCADE);
CREATE INDEX ${child}_owner ON ${child} (owner);`,
      `ALTER TABLE ${table} ADD slug varchar(90);\nUPDATE ${table} SET slug = lower(name);`,
      TRIGGER[engine](table),
      `ALTER TABLE ${table} DROP COLUMN legacy;\nALTER TABLE ${child} RENAME COLUMN body TO content;`,
      `CREATE INDEX ${table}_state ON ${table} (state, updated_at);`,
      `ALTER TABLE ${child} ADD position integer NOT NULL DEFAULT 0;`,
    ];
  }).flat();
}

/** Writes the history as a dbmate project, and returns its folder. */
export function mixFolder(engine) {
  const files = mixFor(engine).map((sql, n) => FILES_OF.dbmate(`${20260101000000 + n}_m${n}`, sql, ""));
  return project(Object.assign({}, ...files)).folder;
}
