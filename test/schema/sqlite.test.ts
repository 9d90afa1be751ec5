import { describe, expect, test } from "bun:test";
import { query } from "../support/database.ts";
import { installed, shared } from "../support/servers/server.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { dump, fixture, load, run, runSql, scratchFile } from "./support.ts";

const hasShell = installed("sqlite3", Bun.which("sqlite3"));
const shell = (url, command) => run("sqlite3", ["-bail", url.slice("sqlite3:".length), command]);

/** All that SQLite stores, shadow tables included. */
async function stored(url) {
  const rows = await query(url, "SELECT name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_stat%' ORDER BY name");
  return rows.map(({ name, sql }) => ({ name, sql: sql?.replace(/ -- to the end of the line\n$/, "") }));
}

const original = shared(async () => {
  const url = await sqlite.freshUrl();
  await runSql(url, fixture("sqlite"));
  return { url, ...(await dump(url)) };
});

test("SQLite stores the same schema after a load, and makes the shadow tables itself", async () => {
  const { url, file, text, warnings } = await original();
  const copy = await sqlite.freshUrl();
  await load(copy, file);
  expect(await stored(copy)).toEqual(await stored(url));
  expect((await dump(copy)).text).toBe(text);
  expect(text).not.toMatch(/docs_data|boxes_node|sqlite_/);
  expect(warnings).toEqual([]);
});

describe.if(hasShell)("the sqlite3 shell", () => {
  test("loads the file", async () => {
    const { url, file } = await original();
    const copy = await sqlite.freshUrl();
    shell(copy, `.read ${file}`);
    expect(await stored(copy)).toEqual(await stored(url));
  });

  test("writes a .schema that Drift loads", async () => {
    const { url, text } = await original();
    const file = scratchFile();
    await Bun.write(file, shell(url, ".schema"));
    const copy = await sqlite.freshUrl();
    await load(copy, file);
    expect((await dump(copy)).text).toBe(text);
  });

  test("has modules that Drift lacks, whose tables are still written", async () => {
    const url = await sqlite.freshUrl();
    shell(url, "CREATE VIRTUAL TABLE archive USING zipfile('none.zip'); CREATE TABLE archive_chunks (n)");
    const { text, warnings } = await dump(url);
    expect(text).toContain("USING zipfile('none.zip');");
    expect(warnings).toEqual([expect.stringContaining("possible shadow table archive_chunks")]);
  });
});
