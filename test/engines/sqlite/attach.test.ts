import { expect, test } from "bun:test";
import { numbersIn } from "../../support/database.ts";
import { migration, project } from "../../support/project.ts";

test("two files of one batch may each attach a database under the same name", async () => {
  const attaching = (file) => migration(`ATTACH '${file}' AS side; CREATE TABLE side.t AS SELECT 1 AS n;`);
  const app = project({ "1_a.sql": attaching("a.db"), "2_b.sql": attaching("b.db") }, { url: "sqlite3:app.db" });
  await app.ok("migrate");
  for (const file of ["a.db", "b.db"]) expect(await numbersIn(`sqlite3:${app.path(file)}`, "t")).toEqual([1]);
});
