import { describe, expect, test } from "bun:test";
import { Context, connect, HistoryError, InterruptedError, MigrationFailedError, Migrator } from "../../src/index.ts";
import { FILES_OF, tableFiles } from "../support/flavors.ts";
import { migration } from "../support/project.ts";

/** A database in memory, and a way to get a migrator for any files on it. */
async function setUp() {
  const db = await connect("sqlite3::memory:");
  const warnings = [];
  const onEvent = (event) => event.type === "warning" && warnings.push(event.message);
  return {
    db,
    warnings,
    of: (files, options) => new Migrator(db, Context.fromSources(files), { onEvent, ...options }),
    tables: async () =>
      (await db.query("SELECT name FROM sqlite_master WHERE length(name) = 1 ORDER BY 1"))
        .map(({ name }) => name)
        .join(""),
  };
}

const files = (...stems) => tableFiles("drift", stems);
const idsOf = (results) => results.map(({ migration }) => migration.id);
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe("plans and state", () => {
  test("asking changes nothing, and the answers follow the history", async () => {
    const { of } = await setUp();
    const migrator = of(files("1_a", "2_b", "3_c"));
    expect(await migrator.applyPlan()).toEqual(["1", "2", "3"]);
    expect([await migrator.isPrepared(), await migrator.hasPending()]).toEqual([false, true]);

    await migrator.prepare();
    await migrator.apply("1");
    await migrator.apply();
    expect([await migrator.isPrepared(), await migrator.hasPending(), await migrator.isApplied("2")]).toEqual([
      true,
      false,
      true,
    ]);
    expect(await migrator.appliedIds()).toEqual(["1", "2", "3"]);
    expect(await migrator.rollbackPlan()).toEqual(["3", "2"]);
    expect(await migrator.resetPlan()).toEqual(["3", "2", "1"]);
    expect(await migrator.rollbackPlan({ to: "2" })).toEqual(["3"]);
    expect(await migrator.rollbackPlan({ to: "0" })).toEqual(["3", "2", "1"]);
  });

  test("chosen ids run in the order given, once each, and roll back in reverse", async () => {
    const { of } = await setUp();
    const migrator = of(files("1_a", "2_b", "3_c"));
    expect(idsOf(await migrator.apply(["3", "1", "3"]))).toEqual(["3", "1"]);
    expect(idsOf(await migrator.apply(["1"]))).toEqual([]);
    await expect(migrator.apply(["2", "9"])).rejects.toThrow('no migration with the id "9"');
    expect(idsOf(await migrator.rollback())).toEqual(["1", "3"]);
  });

  test("two calls on one connection take turns", async () => {
    const { of } = await setUp();
    const migrator = of(files("1_a"));
    expect((await Promise.all([migrator.apply(), migrator.apply()])).flatMap(idsOf)).toEqual(["1"]);
  });

  test("a run inside the caller's transaction is refused", async () => {
    const { db, of } = await setUp();
    await expect(db.transaction(() => of(files("1_a")).apply())).rejects.toThrow("inside a transaction");
  });
});

describe("late, edited and missing files", () => {
  test("a late file is applied with a warning, and is the first to be undone", async () => {
    const { of, warnings, tables } = await setUp();
    await of(files("1_a", "3_c")).apply();
    await expect(of(files("1_a", "2_b", "3_c"), { strict: true }).apply()).rejects.toThrow("2_b.sql is out of order");
    await of(files("1_a", "2_b", "3_c")).apply();
    expect(warnings).toEqual(["2_b.sql is out of order: it sorts before 3_c.sql, which is applied."]);
    await of(files("1_a", "2_b", "3_c")).rollback({ steps: 1 });
    expect(await tables()).toBe("ac");
  });

  test.each(["rambler", "goose", "golang-migrate"])("%s refuses a late file", async (flavor) => {
    const { of, tables } = await setUp();
    await of(tableFiles(flavor, ["1_a", "3_c"])).apply();
    await expect(of(tableFiles(flavor, ["1_a", "2_b", "3_c", "4_d"])).apply()).rejects.toThrow("out of order");
    expect(await tables()).toBe("ac");
  });

  test("an edit is reported until it is accepted", async () => {
    const { of, warnings } = await setUp();
    await of(files("1_a")).apply();
    const edited = { "1_a.sql": migration("CREATE TABLE a (m int);", "") };
    await of(edited).apply();
    expect(warnings).toEqual([expect.stringContaining("1_a.sql was edited")]);
    await expect(of(edited, { strict: true }).apply()).rejects.toBeInstanceOf(HistoryError);
    await of(edited).markApplied("1");
    expect(await of(edited).status()).toMatchObject([{ state: "applied", batch: 1 }]);
  });

  test("a rollback never steps over a missing file", async () => {
    const { of, tables } = await setUp();
    await of(files("1_a")).apply();
    await of(files("1_a", "2_b")).apply();
    const migrator = of(files("1_a"));
    expect(await migrator.status()).toMatchObject([{ state: "applied" }, { id: "2", name: "b", state: "missing" }]);
    await expect(migrator.reset({ force: true })).rejects.toThrow(
      "2_b.sql cannot be rolled back, because its file is missing",
    );
    expect(await tables()).toBe("ab");
    await migrator.markPending("2");
    expect(idsOf(await migrator.rollback())).toEqual(["1"]);
  });

  test("an absent rollback is refused before anything runs, and force only unrecords", async () => {
    const { of, tables } = await setUp();
    const migrator = of({ "1_a.sql": migration("CREATE TABLE a (n);"), ...files("2_b") });
    await migrator.apply();
    await expect(migrator.rollback()).rejects.toThrow("1_a.sql: The migration has no rollback");
    expect(await tables()).toBe("ab");
    await migrator.rollback({ force: true });
    expect([await tables(), await migrator.appliedIds()]).toEqual(["a", []]);
  });

  test("a project ordered by name is warned where numbers would differ", async () => {
    const { of, warnings } = await setUp();
    expect(idsOf(await of(tableFiles("dbmate", ["9_a", "10_b"])).apply())).toEqual(["10", "9"]);
    expect(warnings).toEqual([expect.stringContaining("10_b.sql runs before 9_a.sql")]);
  });

  test("padding an applied file's number does not run it again", async () => {
    const { of } = await setUp();
    await of(tableFiles("dbmate", ["9_a"])).apply();
    await expect(of(tableFiles("dbmate", ["09_a"])).apply()).rejects.toThrow(
      "the applied migration 9_a.sql under a new name",
    );
  });
});

describe("checks before the first statement", () => {
  test.each([
    [{ "99999999999999999999_z.sql": migration("") }, "does not fit"],
    [{ "2_z.sql": "-- drift:migrat" }, "2_z.sql:1: "],
    [
      { "2_z.sql": migration("CREATE TABLE z (n);\nVACUUM;") },
      "2_z.sql:3:1: This statement cannot run in a transaction",
    ],
    [{ "2_z.sql": migration("BEGIN;\nCREATE TABLE z (n);") }, "2_z.sql:2:1: This transaction is never committed"],
    [{ "2_z.sql": migration("SELECT '${NOT_SET}';", "", "env:NOT_SET") }, "2_z.sql:2: The variable NOT_SET is not set"],
  ])("a fault in a later file stops the first (%#)", async (later, message) => {
    const { db, of } = await setUp();
    await expect(of({ ...files("1_a"), ...later }, { transaction: "each" }).apply()).rejects.toThrow(message);
    expect(await db.scalar("SELECT count(*) FROM sqlite_master")).toBe(0);
  });
});

describe("transactions", () => {
  const broken = { "3_c.sql": migration("CREATE TABLE c (n);\nSELECT nope FROM c;", "") };

  test("a failure undoes the whole batch, and says so", async () => {
    const { db, of } = await setUp();
    const error = await failureOf(of({ ...files("1_a", "2_b"), ...broken }).apply());
    expect(error).toBeInstanceOf(MigrationFailedError);
    expect(error).toMatchObject({
      outcome: "undone",
      completed: [],
      location: { file: "3_c.sql", line: 3, column: 8 },
    });
    expect(error.state).toContain("1_a.sql and 2_b.sql was undone too");
    expect(await db.scalar("SELECT count(*) FROM sqlite_master")).toBe(0);
  });

  test.each([
    ["each", "ab", "undone"],
    ["none", "abc", "partial"],
  ])("with a transaction for %s, earlier work stays", async (transaction, left, outcome) => {
    const { of, tables } = await setUp();
    const error = await failureOf(of({ ...files("1_a", "2_b"), ...broken }, { transaction }).apply());
    expect([error.completed.map(({ id }) => id), error.outcome, await tables()]).toEqual([["1", "2"], outcome, left]);
  });

  test("VACUUM runs outside the batch with no annotation", async () => {
    const { of, tables } = await setUp();
    const error = await failureOf(of({ ...files("1_a"), "2_v.sql": migration("VACUUM;", ""), ...broken }).apply());
    expect([error.completed.map(({ id }) => id), await tables()]).toEqual([["1", "2"], "a"]);
  });

  test("a section may step out of Drift's transaction, and back in", async () => {
    const { of, tables } = await setUp();
    const outAndIn = (last) => ({
      "1_a.sql": migration(`CREATE TABLE a (n); COMMIT; VACUUM; BEGIN; CREATE TABLE b (n); ${last}`),
    });
    expect((await failureOf(of(outAndIn("oops")).apply())).state).toContain("4 of 6 statements are committed");
    expect(await tables()).toBe("a");
    await of(outAndIn("CREATE TABLE c (n)")).apply();
    expect(await tables()).toBe("abc");
  });

  test("a mistyped trigger, whose END reads as a commit, still leaves nothing behind", async () => {
    const { of, tables } = await setUp();
    const typo = migration("CREATE TABLE a (n); CREATE TRIGER t AFTER INSERT ON a BEGIN SELECT 1; END;");
    expect([(await failureOf(of({ "1_a.sql": typo }).apply())).outcome, await tables()]).toEqual(["undone", ""]);
  });

  test("a failed redo leaves the migration as it was", async () => {
    const { of, tables } = await setUp();
    await of(files("1_a")).apply();
    const error = await failureOf(of({ "1_a.sql": migration("oops;", "DROP TABLE a;") }).redo());
    expect([error.state, await tables()]).toEqual([expect.stringContaining("is still applied as it was"), "a"]);
  });

  test("each of rambler's sections is a transaction, and a retry starts at the one that failed", async () => {
    const { of, tables } = await setUp();
    const sections = (last) => ({
      "a.sql": `-- rambler up\nCREATE TABLE a (n)\n-- rambler up\nCREATE TABLE b (n); ${last}`,
    });
    expect((await failureOf(of(sections("oops")).apply())).outcome).toBe("partial");
    expect(await tables()).toBe("a");
    await of(sections("CREATE TABLE c (n)")).apply();
    expect(await tables()).toBe("abc");
  });

  test("a block of several statements that fails outside a transaction is never guessed at", async () => {
    const { of } = await setUp();
    const migrator = of({
      "1_a.sql": migration("-- drift:begin\nCREATE TABLE a (n); VACUUM; oops;\n-- drift:end", "", "transaction:false"),
    });
    expect((await failureOf(migrator.apply())).outcome).toBe("unknown");
    await expect(migrator.apply()).rejects.toThrow("whether statement 1 took effect is unknown");
  });
});

describe("callbacks and signals", () => {
  test("callbacks run in order, inside the transaction, around the history change", async () => {
    const { db, of } = await setUp();
    const calls = [];
    const note = (what) => async (id) =>
      calls.push(`${what} ${id} ${await db.scalar("SELECT count(*) FROM drift_migrations")}`);
    const migrator = of(files("1_a")).beforeApply(note("before")).afterApply(note("after")).afterApply(note("again"));
    await migrator.beforeRollback(note("before down")).afterRollback(note("after down")).apply();
    await migrator.rollback();
    expect(calls).toEqual(["before 1 0", "after 1 1", "again 1 1", "before down 1 1", "after down 1 0"]);
  });

  test("a callback that throws undoes the migration", async () => {
    const { of, tables } = await setUp();
    const cause = new Error("no");
    const error = await failureOf(
      of(files("1_a"))
        .afterApply(() => Promise.reject(cause))
        .apply(),
    );
    expect([error.cause, await tables()]).toEqual([cause, ""]);
  });

  test("a signal stops the run between statements", async () => {
    const { of, tables } = await setUp();
    const controller = new AbortController();
    const migrator = of(files("1_a", "2_b")).afterApply(() => controller.abort());
    expect((await failureOf(migrator.apply({ signal: controller.signal }))).cause).toBeInstanceOf(InterruptedError);
    expect(await tables()).toBe("");
  });
});

describe("variables", () => {
  test("only the named ones are substituted, and their values are never shown", async () => {
    const { db, of } = await setUp();
    const env = { SECRET: "s3$&cret", OTHER: "x" };
    const fill = { "1_a.sql": migration("CREATE TABLE a AS SELECT '${SECRET} ${OTHER}' AS s;", "", "env:SECRET") };
    expect((await of(fill, { env }).apply({ dryRun: true }))[0].sql).toContain("'${SECRET} ${OTHER}'");
    await of(fill, { env }).apply();
    expect(await db.scalar("SELECT s FROM a")).toBe("s3$&cret ${OTHER}");

    const leak = { ...fill, "2_b.sql": migration('SELECT * FROM "${SECRET}";', "", "env:SECRET") };
    const error = await failureOf(of(leak, { env }).apply());
    expect([error.message, error.cause.message]).toEqual([
      "2_b.sql:2: no such table: ${SECRET}",
      "no such table: ${SECRET}",
    ]);
  });

  test("goose's ENVSUB works line by line, with defaults and escapes", async () => {
    const { db, of } = await setUp();
    const up =
      "CREATE TABLE a AS SELECT '$A' ||\n-- +goose ENVSUB ON\n' $A ${A} ${B:-b} ${E-e} $$A' ||\n-- +goose ENVSUB OFF\n' $A' AS s;";
    await of(FILES_OF.goose("1_a", up, ""), { env: { A: "1", E: "" } }).apply();
    expect(await db.scalar("SELECT s FROM a")).toBe("$A 1 1 b  $A $A");
  });
});

test("group commit does not hide a programming error by trying again", async () => {
  await using db = await connect("sqlite3::memory:");
  const { session } = db;
  const run = session.run;
  session.run = () => {
    session.run = run;
    throw new TypeError("a bug");
  };
  const context = Context.fromSources(tableFiles("dbmate", ["1_a", "2_b"]));
  await expect(new Migrator(db, context).apply()).rejects.toThrow("a bug");
  expect(await db.scalar("SELECT count(*) FROM sqlite_master")).toBe(0);
});
