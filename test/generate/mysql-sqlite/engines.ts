// Describes a database through the engine's own catalog, so that Drift's schema reader does not judge itself.

import { mysql, mysql57, mysql84 } from "../../support/servers/mysql.ts";
import { sqlite } from "../../support/servers/sqlite.ts";

const OWN = /^(drift_|sqlite_)/;

async function describeSqlite(db) {
  const lines = [];
  const add = async (name, sql) => {
    for (const row of await db.query(sql, [name])) lines.push(`${name}: ${Object.values(row).join(" ")}`.toLowerCase());
  };
  for (const { type, name, tbl_name, sql } of await db.query("SELECT * FROM sqlite_master")) {
    if (OWN.test(name) || OWN.test(tbl_name)) continue;
    if (type !== "table") {
      lines.push(sql.replace(/["`[\]\s]/g, "").toLowerCase());
      continue;
    }
    await add(name, "SELECT type, wr, strict FROM pragma_table_list(?)");
    await add(
      name,
      `SELECT name, replace(type, ' ', ''), "notnull", nullif(upper(dflt_value), 'NULL'), pk, hidden FROM pragma_table_xinfo(?)`,
    );
    await add(name, `SELECT seq, "table", "from", "to", on_update, on_delete FROM pragma_foreign_key_list(?)`);
    await add(
      name,
      `SELECT l."unique", l.origin, l.partial, x.seqno, x.name, x."desc", x.coll
      FROM pragma_index_list(?) l, pragma_index_xinfo(l.name) x WHERE x.key`,
    );
  }
  return lines.sort();
}

async function describeMysql(db) {
  const lines = [];
  const tables = await db.query("SHOW FULL TABLES");
  for (const [name] of tables.map(Object.values).filter(([name]) => !OWN.test(name))) {
    const [, sql] = Object.values(await db.queryOne(`SHOW CREATE TABLE \`${name.replaceAll("`", "``")}\``));
    const plain = sql.replace(/ AUTO_INCREMENT=\d+|,$/gm, "").replace(/`db_\d+`\./g, "");
    lines.push(...plain.split("\n").map((line) => `${name}: ${line}`));
  }
  const listings = {
    TRIGGER:
      "TRIGGER_NAME, EVENT_OBJECT_TABLE, ACTION_TIMING, EVENT_MANIPULATION, ACTION_ORDER, ACTION_STATEMENT, SQL_MODE",
    ROUTINE: "ROUTINE_NAME, ROUTINE_TYPE, DTD_IDENTIFIER, ROUTINE_DEFINITION, ROUTINE_COMMENT, SQL_MODE",
    EVENT: "EVENT_NAME, EVENT_DEFINITION, INTERVAL_VALUE, INTERVAL_FIELD, STATUS",
  };
  for (const [kind, columns] of Object.entries(listings)) {
    const rows = await db.query(`SELECT ${columns} FROM information_schema.${kind}S WHERE ${kind}_SCHEMA = DATABASE()`);
    lines.push(...rows.map((row) => Object.values(row).join(" ")));
  }
  return lines.sort();
}

export const SQLITE = {
  ...sqlite,
  describe: describeSqlite,
  scratch: async () => ({ driver: "sqlite" }),
  freshUrl: async () => `${await sqlite.freshUrl()}?foreign_keys=on&synchronous=off`,
};

function onServer(server, name) {
  return { ...server, name, describe: describeMysql, scratch: async () => ({ scratch: await server.url("") }) };
}

export const MARIADB = onServer(mysql, "MariaDB");
export const MYSQL_57 = onServer(mysql57, "MySQL 5.7");
export const MYSQL_84 = onServer(mysql84, "MySQL 8.4");
