import { readSchema } from "../../../src/database/schema-tools.ts";
import { connect } from "../../../src/index.ts";
import { compareSchemas } from "../../../src/schema/compare.ts";
export async function generate(server, old, desired, renames = []) {
  await using a = await connect(await server.freshUrl());
  await using b = await connect(await server.freshUrl());
  for (const s of a.session.engine.dialect.split(old)) await a.exec(s.sql);
  for (const s of a.session.engine.dialect.split(desired)) await b.exec(s.sql);
  const read = (db) => readSchema(db.session, { historyTable: "drift_migrations" });
  const [from, to] = [await read(a), await read(b)];
  const writer = await a.session.engine.ddlWriter();
  const go = async (goal, rs, isRollback) => {
    const all = [];
    const run = async (ss) => {
      for (const s of ss) {
        all.push(s);
        try {
          await a.exec(s);
        } catch (e) {
          throw new Error(`${e.message}\n${all.join(";\n")}`);
        }
      }
    };
    for (const r of rs) await run(await writer.rename(r, await read(a), a.session));
    for (const s of await writer.write({ from: await read(a), to: goal, session: a.session, isRollback }))
      await run(s.statements);
    const d = compareSchemas(goal, await read(a));
    if (d.length) throw new Error(`unproved ${all.join(";\n")}\n${d.map((x) => `${x.name}\n${x.diff}`).join("\n")}`);
    return all.map((s) => `${s};\n`).join("");
  };
  const rs = renames.map((r) => {
    const [l, to] = r.split("=");
    const [table, column] = l.split(".");
    return { table, column, to };
  });
  const up = await go(to, rs, false);
  const down = await go(
    from,
    rs
      .toReversed()
      .map(({ table, column, to }) => (column ? { table, column: to, to: column } : { table: to, to: table })),
    true,
  );
  return { up, down, text: `-- drift:migrate\n${up}\n-- drift:rollback\n${down}` };
}
