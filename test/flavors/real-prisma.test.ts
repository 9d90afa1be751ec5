// Drift and the real Prisma take turns on one database. Prisma runs on its WebAssembly engine, which has no MySQL.

import { describe, expect, test } from "bun:test";
import { exec, existing, query } from "../support/database.ts";
import { hasOrms, withTool } from "../support/orms.ts";
import { project } from "../support/project.ts";
import { postgres } from "../support/servers/postgres.ts";

const ADAPTERS = {
  sqlite: ["PrismaLibSQL", "libsql", '{ url: "file:prisma/dev.db" }'],
  postgresql: ["PrismaPg", "pg", "{ connectionString: process.env.DATABASE_URL }"],
};

/** Without this, Prisma tries to download a native engine. */
const GENERATOR = 'generator client {\n  provider = "prisma-client"\n  output = "client"\n  engineType = "client"\n}\n';

function prismaProject(provider, url, models = "") {
  const [adapter, driver, options] = ADAPTERS[provider];
  const schema = (text) => ({
    "prisma/schema.prisma": `datasource db {\n  provider = "${provider}"\n  url = env("DATABASE_URL")\n}\n${GENERATOR}${text}`,
  });
  const config = `import { ${adapter} } from "@prisma/adapter-${driver}";
    export default { engine: "js", experimental: { adapter: true }, adapter: async () => new ${adapter}(${options}) };`;
  const lock = { "prisma/migrations/migration_lock.toml": `provider = "${provider}"\n` };
  const app = project({ ...schema(models), ...lock, "prisma.config.ts": config }, { env: { DATABASE_URL: url } });
  const add = (name, sql) => app.write({ [`prisma/migrations/${name}/migration.sql`]: sql });
  return { app, add, schema, prisma: withTool(app, "prisma") };
}

describe.skipIf(!hasOrms)("with the real Prisma", () => {
  test("migrate dev finds nothing amiss after Drift has run its rebuild of a SQLite table", async () => {
    const models = (column) => `model Parent {\n id Int @id\n ${column}\n children Child[]\n}
      model Child {\n id Int @id\n parent Parent @relation(fields: [id], references: [id], onDelete: Cascade)\n}\n`;
    const { app, schema, prisma } = prismaProject("sqlite", "file:./dev.db", models(""));
    const url = `sqlite:${app.path("prisma/dev.db")}`;
    // On this engine, migrate dev needs the history table to be there.
    await app.ok("migrate");
    expect(await prisma("migrate", "dev", "--name", "init", "--skip-generate")).toMatchObject({ code: 0 });
    await exec(url, "INSERT INTO Parent VALUES (1); INSERT INTO Child VALUES (1)");

    app.write(schema(models('name String @default("x")')));
    expect(await prisma("migrate", "dev", "--name", "rebuild", "--create-only")).toMatchObject({ code: 0 });
    expect(Object.values(await app.states())).toEqual(["applied", "pending"]);
    expect((await app.ok("migrate", "--dry-run")).stdout).toContain('DROP TABLE "Parent"');
    expect((await app.ok("migrate")).stderr).toBe("");
    expect(await query(url, "SELECT * FROM Child")).toEqual([{ id: 1 }]);

    const { code, output } = await prisma("migrate", "dev", "--skip-generate");
    expect([code, output]).toEqual([0, expect.stringContaining("Already in sync")]);
  });

  test.skipIf(!postgres.available)("each settles the other's failure on PostgreSQL", async () => {
    const url = await postgres.freshUrl();
    const { app, add, prisma } = prismaProject("postgresql", url);
    add("1_a", "CREATE TABLE a (n int);");
    await app.ok("migrate");
    add("2_b", "INSERT INTO absent VALUES (1);");
    expect(await prisma("migrate", "deploy")).toMatchObject({ code: 1, output: expect.stringContaining("absent") });
    expect(await app.states()).toEqual({ "1_a": "applied", "2_b": "partial" });
    expect((await app.drift("migrate")).code).toBe(2);

    await app.ok("mark", "pending", "2_b");
    add("2_b", "CREATE TABLE b (n int);\nCREATE INDEX CONCURRENTLY i ON absent (n);");
    expect((await app.drift("migrate")).code).toBe(2);
    expect((await prisma("migrate", "deploy")).output).toContain("P3009");

    expect(await prisma("migrate", "resolve", "--applied", "2_b")).toMatchObject({ code: 0 });
    add("3_c", "CREATE TABLE c (n int);");
    await app.ok("migrate");
    add("4_d", "CREATE TABLE d (n int);");
    expect(await prisma("migrate", "deploy")).toMatchObject({ code: 0 });
    expect(Object.values(await app.states())).toEqual(["applied", "applied", "applied", "applied"]);
    expect(await existing(url, "a", "b", "c", "d", "drift_journal")).toEqual(["a", "b", "c", "d"]);
  });
});
