import { expect, test } from "bun:test";
import { Context, Migrator } from "../../src/index.ts";
import { existing, withDatabase } from "../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";

export function histories(server) {
  test.each(FLAVOR_NAMES)("a %s history follows migrate, a late file, rollback and mark", async (flavor) => {
    const url = await server.freshUrl();
    await withDatabase(url, async (db) => {
      const migratorOf = (...stems) =>
        new Migrator(db, Context.fromSources(tableFiles(flavor, stems, server.createTable)));
      const states = async (migrator) => (await migrator.status()).map(({ state }) => state).join(" ");

      await migratorOf("1_a", "3_c").apply();
      const migrator = migratorOf("1_a", "2_b", "3_c");
      expect(await states(migrator)).toBe("applied pending applied");
      await migrator.apply({ force: true });
      await migrator.rollback({ steps: 1, force: true });
      expect(await existing(url, "a", "b", "c")).toEqual(["a", "c"]);

      await migrator.markApplied("2");
      expect(await states(migrator)).toBe("applied applied applied");
      await migrator.markPending("2");
      await migrator.reset({ force: true });
      expect(await states(migrator)).toBe("pending pending pending");
      await migrator.apply();
      expect(await states(migrator)).toBe("applied applied applied");
    });
  });
}
