import { expect, test } from "bun:test";
import { connect } from "../../src/index.ts";
import { guardedSession } from "../../src/scratch/guarded-session.ts";

test("a guarded session has no way to send SQL but the guard", async () => {
  await using db = await connect("sqlite3::memory:");
  Object.assign(db.session, { runTransaction: db.session.run, sendDirectly: db.session.run });
  const guarded = guardedSession(db.session, () => Promise.reject(new Error("refused")));

  expect([guarded.runTransaction, guarded.countQuick, guarded.sendDirectly]).toEqual([undefined, undefined, undefined]);
  const sql = "CREATE TABLE t (n int)";
  for (const sending of [guarded.exec(sql), guarded.query(sql), guarded.run({ sql })])
    await expect(sending).rejects.toThrow();
  expect(await db.scalar("SELECT count(*) FROM sqlite_master")).toBe(0);
});
