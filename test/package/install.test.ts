// The package as users get it. These tests need the npm registry.

import { describe, expect, test } from "bun:test";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { version } from "../../package.json";
import { checkout, launch, migration, project } from "../support/project.ts";
import { postgres, queryPostgres } from "../support/servers/postgres.ts";
import { eventually, shared } from "../support/servers/server.ts";
import { freshCopy, hasNode, link, machineWith, succeed } from "./support.ts";

const onlyNode = shared(() => machineWith("node", "npm"));
const onlyBun = shared(() => machineWith("bun"));

const tarball = shared(async () => {
  const cwd = freshCopy();
  return join(cwd, (await succeed(["npm", "pack", "--silent"], { cwd, env: onlyNode() })).trim());
});

const gitUrl = shared(async () => {
  const cwd = freshCopy();
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgSign=false"];
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Copy"]])
    await succeed(["git", ...author, ...args], { cwd });
  return `git+${pathToFileURL(cwd)}`;
});

/** Bun would expand the variable in .env, and run the preload. */
const FILES = {
  "package.json": '{ "type": "module", "private": true }',
  "1_hits.sql": migration("CREATE TABLE hits (n int);", "DROP TABLE hits;"),
  ".env": "DB_URL='sqlite3:from-$HOME.db'",
};
const PRELOAD = { "bunfig.toml": 'preload = ["./preload.js"]', "preload.js": "process.exit(9);" };

async function install(command, source, env) {
  const app = project(FILES);
  const options = { cwd: app.root, env };
  await succeed([...command, await source()], options);
  return { ...app, options, run: (...args) => succeed(args, options), drift: app.path("node_modules/.bin/drift") };
}

/** Type-checks files of typed/ as a user of the installed package would. */
async function typeCheck(app, files, options) {
  cpSync(join(import.meta.dir, "typed"), app.root, { recursive: true });
  const compilerOptions = { strict: true, noEmit: true, target: "ES2022", ...options };
  app.write({ "tsconfig.json": JSON.stringify({ compilerOptions, files }) });
  const { stdout } = await launch(process.execPath, [join(checkout, "node_modules/.bin/tsc")], { cwd: app.root }).done;
  return stdout;
}

const NPM = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund"];
const fromTarball = shared(() => install([...NPM, "--ignore-scripts"], tarball, onlyNode()));

const PRINT_VERSION = 'import("drift-migrate").then(({ VERSION }) => console.log(VERSION))';
const SLOW = 300_000;

describe.skipIf(!hasNode)("with npm, on a machine that has only Node", () => {
  test.each([
    ["the tarball", fromTarball],
    ["a git URL", () => install(NPM, gitUrl, onlyNode())],
  ])(
    "from %s, the command, the library and its types work",
    async (_, installing) => {
      const app = await installing();
      app.write(PRELOAD);
      expect(await app.run(app.drift, "migrate", "--db", "sqlite3:app.db")).toContain("Migrated:  1_hits");
      await app.run("npm", "exec", "--no", "drift", "migrate");
      expect(app.list()).toContain("from-$HOME.db");

      expect(await app.run("node", "-e", PRINT_VERSION)).toBe(`${version}\n`);
      const strictest = { exactOptionalPropertyTypes: true, skipLibCheck: false, module: "NodeNext" };
      expect(await typeCheck(app, ["application.ts"], { ...strictest, types: [] })).toBe("");
      expect(await typeCheck(app, ["application.ts"], { ...strictest, types: ["node"], lib: ["ES2022"] })).toBe("");
    },
    SLOW,
  );
});

describe("with Bun, on a machine that has only Bun", () => {
  for (const [name, source, available] of [
    ["the tarball", tarball, hasNode],
    ["a git URL", gitUrl, true],
  ]) {
    test.skipIf(!available)(
      `from ${name}, the command, the library and its types work`,
      async () => {
        const app = await install(["bun", "add"], source, onlyBun());
        expect(await app.run("bun", "run", "drift", "migrate", "--db", "sqlite3:app.db")).toContain(
          "Migrated:  1_hits",
        );
        await app.run("bun", "x", "--no-install", "drift", "migrate");
        expect(app.list()).toContain("from-$HOME.db");

        expect(await app.run("bun", "-e", PRINT_VERSION)).toBe(`${version}\n`);
        link(join(checkout, "node_modules/@types/bun"), app.path("node_modules/@types/bun"));
        const asBunInit = { module: "Preserve", lib: ["ESNext"], allowImportingTsExtensions: true, skipLibCheck: true };
        expect(await typeCheck(app, ["application.ts", "engine.ts"], { ...asBunInit, types: ["bun"] })).toBe("");
      },
      SLOW,
    );
  }
});

test.skipIf(!hasNode)(
  "from a git URL that Bun trusts, the library is built for Node, and the macro bundles for it",
  async () => {
    const app = await install(["bun", "add", "--trust"], gitUrl, onlyBun());
    app.write({
      "main.ts": `import { Context } from "drift-migrate";
        import { embed } from "drift-migrate/embed" with { type: "macro" };
        console.log(Context.fromSources(embed("database/migrations")).ids.join());`,
    });
    await app.run("bun", "build", "--target=node", "main.ts", "--outfile", "main.js");
    app.remove("database");
    expect(await succeed(["node", app.path("main.js")])).toBe("1\n");
  },
  SLOW,
);

describe.skipIf(!hasNode)("the launcher", () => {
  test("passes on exit codes", async () => {
    const { drift, options } = await fromTarball();
    const codeOf = async (...args) => (await launch(drift, args, options).done).code;
    expect(await codeOf("status", "--exit-code", "--db", "sqlite3:other.db")).toBe(1);
    expect(await codeOf("nonsense")).toBe(2);
  });

  async function startSleeping() {
    const { drift, options } = await fromTarball();
    const url = await postgres.freshUrl();
    const app = project({ "1_slow.sql": migration(`${postgres.sleep(600)};`) });
    const child = Bun.spawn([drift, "migrate", "--db", url], {
      ...options,
      cwd: app.root,
      detached: true,
      stdout: "ignore",
      stderr: "pipe",
    });
    const asleep = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()";
    const isAsleep = async () => (await queryPostgres(url, asleep)).length > 0;
    await eventually(isAsleep);
    return { child, isAsleep };
  }

  test.skipIf(!postgres.available).each([
    ["SIGTERM to itself", (pid) => process.kill(pid, "SIGTERM")],
    ["Ctrl-C, which reaches the whole group", (pid) => process.kill(-pid, "SIGINT")],
  ])("lets Drift cancel its statement on %s", async (_, signal) => {
    const { child, isAsleep } = await startSleeping();
    signal(child.pid);
    expect(await child.stderr.text()).toContain("Interrupted");
    expect(await child.exited).toBe(2);
    expect(await isAsleep()).toBe(false);
  });

  test.skipIf(!postgres.available)("leaves no Drift behind when it is killed", async () => {
    const { child } = await startSleeping();
    child.kill("SIGKILL");
    // The pipe stays open for as long as Drift lives.
    expect(await child.stderr.text()).toBe("");
  });

  test("takes Bun from the PATH if the optional dependency is absent, and else says what to do", async () => {
    const { drift, options, path } = await fromTarball();
    rmSync(path("node_modules/@oven"), { recursive: true });
    const { code, stderr } = await launch(drift, ["version"], options).done;
    expect([code, stderr]).toEqual([2, expect.stringContaining("needs Bun 1.5")]);
    expect(await succeed([drift, "version"], { env: machineWith("node", "bun") })).toContain(version);
  });
});
