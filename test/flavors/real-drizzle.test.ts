// Drift and both versions of the real drizzle-kit take turns on one database.

import { describe, expect, test } from "bun:test";
import { query } from "../support/database.ts";
import { hasOrms, withTool } from "../support/orms.ts";
import { project } from "../support/project.ts";
import { postgres } from "../support/servers/postgres.ts";

const CONFIG = `import { defineConfig } from "drizzle-kit";
export default defineConfig({
  dialect: "postgresql",
  schema: "./schema.ts",
  out: "./db/changes",
  dbCredentials: { url: process.env.APP_DATABASE! },
});`;

const schemaWith = (...tables) => ({
  "schema.ts": `import { integer, pgTable } from "drizzle-orm/pg-core";
    ${tables.map((name) => `export const ${name} = pgTable("${name}", { n: integer() });`).join("\n")}`,
});

describe.skipIf(!hasOrms || !postgres.available)("with the real Drizzle", () => {
  test.concurrent.each(["drizzle-0", "drizzle-1"])(
    "%s writes the same rows, and push finds nothing to drop",
    async (tool) => {
      const [ours, theirs] = [await postgres.freshUrl(), await postgres.freshUrl()];
      const app = project({ "drizzle.config.ts": CONFIG, ...schemaWith("a", "b") }, { env: { APP_DATABASE: ours } });
      const kit = withTool(app, tool);
      const succeeds = async (...args) => expect(await kit(...args)).toMatchObject({ code: 0 });
      await succeeds("generate", "--name", "first");
      expect((await app.ok("migrate")).stderr).toBe("");
      app.write(schemaWith("a", "b", "c"));
      await succeeds("generate", "--name", "second");
      await succeeds("migrate");
      expect(Object.values(await app.states())).toEqual(["applied", "applied"]);
      expect((await kit("push")).output).toContain("No changes detected");

      app.env.APP_DATABASE = theirs;
      await succeeds("migrate");
      const history = async (url) => [
        (await query(url, "SELECT * FROM drizzle.__drizzle_migrations ORDER BY id")).map(
          ({ applied_at, ...row }) => row,
        ),
        await query(
          url,
          "SELECT * FROM information_schema.columns WHERE table_name = '__drizzle_migrations' ORDER BY ordinal_position",
        ).then((columns) =>
          columns.map(({ column_name, data_type, column_default, is_nullable }) => [
            column_name,
            data_type,
            column_default,
            is_nullable,
          ]),
        ),
      ];
      expect(await history(ours)).toEqual(await history(theirs));
    },
  );
});
