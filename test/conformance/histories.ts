import { expect, test } from "bun:test";
import { Migrator } from "../../src/index.ts";
import { existing, withDatabase } from "../support/database.ts";
import { contextIn, layoutsOn } from "../support/flavors.ts";

export function histories(server, { undoes, embedded }) {
  const layouts = layoutsOn(
    embedded ? "sqlite" : { everything: "postgres", data: "mysql", nothing: "clickhouse" }[undoes],
  );
  const table = (name) => [`${server.createTable(name)};`, `DROP TABLE ${name};`];
  const states = async (migrator) => (await migrator.status()).map(({ state }) => state).join(" ");

  test.each(layouts)("a %s history follows migrate, a late file, rollback and mark", async (layout) => {
    const url = await server.freshUrl();
    await withDatabase(url, async (db) => {
      await new Migrator(db, contextIn(layout, { 1: table("a"), 3: table("c") })).apply();
      const migrator = new Migrator(db, contextIn(layout, { 1: table("a"), 2: table("b"), 3: table("c") }));
      expect(await states(migrator)).toBe("applied pending applied");
      await migrator.apply({ force: true });
      await migrator.rollback({ steps: 1, force: true });
      expect(await existing(url, "a", "b", "c")).toEqual(["a", "c"]);

      const late = migrator.context.ids[1];
      await migrator.markApplied(late);
      expect(await states(migrator)).toBe("applied applied applied");
      await migrator.markPending(late);
      await migrator.reset({ force: true });
      expect(await states(migrator)).toBe("pending pending pending");
      await migrator.apply();
      expect(await states(migrator)).toBe("applied applied applied");
    });
  });

  // ClickHouse has its own tests of this, and they take longer.
  test.each(undoes === "nothing" ? [] : layouts)(
    "a %s history resumes a failure and notices an edit",
    async (layout) => {
      await withDatabase(await server.freshUrl(), async (db) => {
        const migratorOf = (last) =>
          new Migrator(db, contextIn(layout, { 1: [`${table("a")[0]}\n${last}`, ""] }), { transaction: "none" });
        const broken = migratorOf("INSERT INTO absent VALUES (1);");
        await expect(broken.apply()).rejects.toThrow("absent");
        expect(await states(broken)).toBe("partial");
        const fixed = migratorOf("INSERT INTO a VALUES (1);");
        await fixed.apply();
        expect([await states(fixed), Number(await db.scalar("SELECT count(*) FROM a"))]).toEqual(["applied", 1]);

        const edited = migratorOf("INSERT INTO a VALUES (2);");
        expect(await states(edited)).toBe("edited");
        await edited.markApplied(edited.context.ids);
        expect(await states(edited)).toBe("applied");
      });
    },
  );
}
