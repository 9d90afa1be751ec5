import { connect } from "../../src/index.ts";

/** Does `work` on a connection of its own. */
export async function withDatabase(url, work) {
  await using db = await connect(url);
  return await work(db);
}

export const query = (url, sql) => withDatabase(url, (db) => db.query(sql));
export const exec = (url, sql) => withDatabase(url, (db) => db.exec(sql));

/** The column `n` of a table, ascending. */
export async function numbersIn(url, table) {
  return (await query(url, `SELECT n FROM ${table} ORDER BY n`)).map(({ n }) => Number(n));
}

/** Those of the tables that exist. */
export function existing(url, ...tables) {
  return withDatabase(url, async (db) => {
    const found = await db.session.tables.describe(tables);
    return tables.filter((table) => found.has(table));
  });
}
