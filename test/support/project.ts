import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { temporaryFolder } from "./cleanup.ts";
import { shared } from "./servers/server.ts";

export const checkout = resolve(import.meta.dir, "../..");

/** The compiled binary under test: the one that DRIFT_TEST_BINARY names, or a fresh build. */
export const binary = shared(() => {
  if (process.env.DRIFT_TEST_BINARY) return resolve(process.env.DRIFT_TEST_BINARY);
  const path = join(temporaryFolder("bin"), "drift");
  execFileSync(process.execPath, ["scripts/build.ts", path], { cwd: checkout, stdio: "pipe" });
  return path;
});

/** The text of a migration in Drift's own flavor. Without `down` it has no rollback section. */
export function migration(up, down, options = "") {
  const section = (marker, sql) => `${`-- drift:${marker} ${options}`.trim()}\n${sql}\n`;
  return section("migrate", up) + (down === undefined ? "" : section("rollback", down));
}

/** Starts a program. `done` resolves to how it ended, and `output` grows while it runs. */
export function launch(program, args, options) {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"], ...options });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  const done = new Promise((resolve, reject) => {
    child.once("error", reject).once("close", (code, signal) => resolve({ code, signal, ...output }));
  });
  /** Resolves as soon as the output matches, or the program ends. */
  const printed = (pattern) =>
    new Promise((resolve) => {
      const look = () => pattern.test(output.stdout + output.stderr) && resolve();
      for (const stream of [child.stdout, child.stderr]) stream.on("data", look);
      child.once("close", resolve);
      look();
    });
  return { output, done, printed, kill: (signal) => child.kill(signal) };
}

/**
 * A project in a temporary folder, where the binary runs with an empty PATH and only the variables in `env`.
 * A file name without a slash that ends in `.sql` goes into `folder`; `./schema.sql` stays at the top.
 */
export function project(files = {}, { url, env = {}, folder = "database/migrations" } = {}) {
  const root = temporaryFolder("project");
  const path = (name) => join(root, /^[^/]*\.sql$/.test(name) ? folder : "", name);
  const start = (...args) =>
    launch(binary(), args, { cwd: root, env: { PATH: "", HOME: root, ...(url && { DB_URL: url }), ...env } });

  const self = {
    root,
    url,
    env,
    path,
    start,
    folder: join(root, folder),
    drift: (...args) => start(...args).done,
    read: (name) => readFileSync(path(name), "utf8"),
    has: (name) => existsSync(path(name)),
    list: (name = ".") => readdirSync(path(name)).sort(),
    remove: (name) => rmSync(path(name), { recursive: true }),
    write(more) {
      for (const [name, content] of Object.entries(more)) {
        mkdirSync(dirname(path(name)), { recursive: true });
        writeFileSync(path(name), content);
      }
      return self;
    },
    /** Runs a command that must succeed. */
    async ok(...args) {
      const result = await self.drift(...args);
      if (result.code !== 0)
        throw new Error(`drift ${args.join(" ")}: ${result.code}\n${result.stdout}${result.stderr}`);
      return result;
    },
    /** The state of each migration, by id. */
    async states(...args) {
      const { migrations } = JSON.parse((await self.ok("status", "--json", ...args)).stdout);
      return Object.fromEntries(migrations.map(({ id, state }) => [id, state]));
    },
  };
  return self.write(files);
}
