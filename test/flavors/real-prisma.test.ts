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

function prismaProject(provider, url) {
  const [adapter, driver, options] = ADAPTERS[provider];
  const schema = (text) => ({
    "prisma/schema.prisma": `datasource db {\n  provider = "${provider}"\n  url = env("DATABASE_URL")\n}\n${GENERATOR}${text}`,
  });
  const config = `import { ${adapter} } from "@prisma/adapter-${driver}";
    export default { engine: "js", experimental: { adapter: true }, adapter: async () => new ${adapter}(${options}) };`;
  const lock = { "prisma/migrations/migration_lock.toml": `provider = "${provider}"\n` };
  const app = project({ ...schema(""), ...lock, "prisma.config.ts": config }, { env: { DATABASE_URL: url } });
  const add = (name, sql) => app.write({ [`prisma/migrations/${name}/migration.sql`]: sql });
  return { app, add, schema, prisma: withTool(app, "prisma") };
}

describe.skipIf(!hasOrms)("with the real Prisma", () => {
  // On this engine, migrate dev replays only the first statement of each file.
  test.concurrent("migrate dev finds nothing amiss in a SQLite database that Drift has migrated", async () => {
    const { app, add, schema, prisma } = prismaProject("sqlite", "file:./dev.db");
    add("0_a", 'CREATE TABLE "A" ("id" INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT);');
    await app.ok("migrate");
    app.write(schema("model A {\n id Int @id\n}\nmodel B {\n id Int @id\n}\n"));
    expect(await prisma("migrate", "dev", "--name", "b", "--skip-generate")).toMatchObject({ code: 0 });
    expect(Object.values(await app.states())).toEqual(["applied", "applied"]);
  });

  test.concurrent("its rebuild of a SQLite table keeps the child rows", async () => {
    const { app, add, schema, prisma } = prismaProject("sqlite", "file:./dev.db");
    const models = (column) => `model Parent {\n id Int @id\n ${column}\n children Child[]\n}
      model Child {\n id Int @id\n parent Parent @relation(fields: [id], references: [id], onDelete: Cascade)\n}\n`;
    app.write({
      "old.prisma": schema(models(""))["prisma/schema.prisma"],
      ...schema(models('name String @default("x")')),
    });
    const schemas = ["--from-schema-datamodel", "old.prisma", "--to-schema-datamodel", "prisma/schema.prisma"];
    expect(await prisma("migrate", "diff", ...schemas, "--script", "--output", "rebuild")).toMatchObject({ code: 0 });
    expect(app.read("rebuild")).toContain('DROP TABLE "Parent"');

    const url = `sqlite:${app.path("prisma/dev.db")}`;
    await exec(
      url,
      `CREATE TABLE Parent (id INTEGER PRIMARY KEY); CREATE TABLE Child (id INTEGER REFERENCES Parent ON DELETE CASCADE);
      INSERT INTO Parent VALUES (1); INSERT INTO Child VALUES (1)`,
    );
    await add("1_rebuild", app.read("rebuild")).ok("migrate");
    expect(await query(url, "SELECT * FROM Child JOIN Parent USING (id)")).toEqual([{ id: 1, name: "x" }]);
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
