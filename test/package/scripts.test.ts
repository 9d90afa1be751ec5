// scripts/run in a fresh clone. These tests need the npm registry.

import { expect, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout, launch, migration, project } from "../support/project.ts";
import { freshCopy, hasNode, machineWith, succeed } from "./support.ts";

test.skipIf(!hasNode)(
  "with Node and a Bun that is too old, it installs what it needs and keeps standard output clean",
  async () => {
    const [cwd, env] = [freshCopy(), machineWith("node", "npm")];
    writeFileSync(join(env.PATH, "bun"), "#!/bin/sh\necho 1.2.3\n", { mode: 0o755 });
    const run = (...args) => succeed([join(cwd, "scripts/run"), ...args, "--db", "sqlite3:app.db"], { cwd, env });

    const together = await Promise.all([run("status", "--json"), run("status", "--json")]);
    for (const output of together) expect(JSON.parse(output).migrations[0].state).toBe("pending");
    expect(await run("migrate")).toContain("Migrated:");
  },
  300_000,
);

test("with Bun alone, it installs no other", async () => {
  const cwd = freshCopy();
  expect(await succeed([join(cwd, "scripts/run"), "version"], { env: machineWith("bun") })).toStartWith("Drift v");
  expect(existsSync(join(cwd, ".tools/node_modules"))).toBe(false);
});

test("with neither, it says what is needed", async () => {
  const { code, stderr } = await launch(join(freshCopy(), "scripts/run"), [], { env: machineWith() }).done;
  expect([code, stderr]).toEqual([2, expect.stringContaining("needs Bun")]);
});

test("it works in the caller's folder, whose .env and bunfig.toml Bun does not load", async () => {
  const app = project({
    "1_hits.sql": migration("CREATE TABLE hits (n int);"),
    ".env": "DB_URL='sqlite3:from-$HOME.db'",
    "bunfig.toml": 'preload = ["./preload.js"]',
    "preload.js": "process.exit(9);",
  });
  await succeed([join(checkout, "scripts/run"), "migrate"], { cwd: app.root });
  expect(app.list()).toContain("from-$HOME.db");
});
