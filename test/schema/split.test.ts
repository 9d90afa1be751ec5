import { expect, test } from "bun:test";
import { migration, project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const UP = `CREATE TABLE users (id int PRIMARY KEY, name varchar(20));
CREATE INDEX by_name ON users (name);
CREATE VIEW names AS SELECT name FROM users;`;

async function split(server, up) {
  const app = project({ "1_a.sql": migration(up) }, { url: await server.freshUrl() });
  await app.ok("migrate");
  return { app, files: JSON.parse((await app.ok("dump", "--split", "schema", "--json")).stdout).files };
}

for (const server of [sqlite, postgres, mysql]) {
  test.if(server.available)(`--split writes a file for each object, and no history, on ${server.name}`, async () => {
    const { app, files } = await split(server, UP);
    const prefix = server === postgres ? "public." : "";
    expect(files).toEqual([`schema/tables/${prefix}users.sql`, `schema/views/${prefix}names.sql`]);
    expect(app.read(files[0])).toMatch(/^CREATE TABLE.*by_name/s);
    expect(app.has("database/schema.sql")).toBe(false);
  });
}

test.if(postgres.available)("overloads, and the keys that close a cycle, stay with their object", async () => {
  const { app, files } = await split(
    postgres,
    `CREATE TABLE a (id int PRIMARY KEY, b int); CREATE TABLE b (id int PRIMARY KEY, a int REFERENCES a);
    ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b;
    CREATE FUNCTION f(int) RETURNS int LANGUAGE sql AS 'SELECT 1'; CREATE FUNCTION f(text) RETURNS int LANGUAGE sql AS 'SELECT 2';`,
  );
  expect(files).toEqual(["schema/functions/public.f.sql", "schema/tables/public.a.sql", "schema/tables/public.b.sql"]);
  expect(app.read(files[0])).toMatch(/SELECT 1.*SELECT 2/s);
  expect(app.read(files[1])).toContain("REFERENCES public.b");
});

test("a name cannot leave the folder, and edited files are never replaced", async () => {
  const { app, files } = await split(sqlite, 'CREATE TABLE "../x" (n); CREATE TABLE nul (n);');
  expect(files).toEqual(["schema/tables/_._x.sql", "schema/tables/nul_.sql"]);
  app.write({ [files[0]]: "edited" });
  expect(await app.drift("dump", "--split", "schema")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("holds SQL already"),
  });
  expect(app.read(files[0])).toBe("edited");
});
