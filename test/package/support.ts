import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { temporaryFolder } from "../support/cleanup.ts";
import { checkout, launch } from "../support/project.ts";
import { installed, shared } from "../support/servers/server.ts";

export const hasNode = installed("Node with npm", Bun.which("node") && Bun.which("npm"));

/** Runs a program that must succeed, and returns what it printed. */
export async function succeed([program, ...args], options) {
  const { code, stdout, stderr } = await launch(program, args, options).done;
  if (code !== 0) throw new Error(`${program} ${args.join(" ")}: ${code}\n${stdout}${stderr}`);
  return stdout;
}

/** What a fresh clone would hold if the working tree were committed. */
export function freshCopy() {
  const copy = temporaryFolder("copy");
  const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const file of execFileSync("git", listing, { cwd: checkout, encoding: "utf8" }).split("\0")) {
    if (file && existsSync(join(checkout, file))) cpSync(join(checkout, file), join(copy, file));
  }
  return copy;
}

export function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

const built = shared(() => {
  const copy = freshCopy();
  link(join(checkout, "node_modules"), join(copy, "node_modules"));
  execFileSync(process.execPath, ["scripts/prepare.js"], { cwd: copy, stdio: "pipe" });
  return copy;
});

/** A node_modules with Drift and its drivers. Drift is a copy, since through a link it would not find the others. */
export function install(...more) {
  const modules = join(temporaryFolder("installed"), "node_modules");
  for (const part of ["package.json", "dist", "src"]) {
    cpSync(join(built(), part), join(modules, "drift-migrate", part), { recursive: true });
  }
  for (const name of ["pg", "mysql2", "@clickhouse", "diff"])
    link(join(checkout, "node_modules", name), join(modules, name));
  for (const name of more) link(join(checkout, "test/tools/node_modules", name), join(modules, name));
  return modules;
}

const BASICS = ["sh", "env", "git", "basename", "dirname", "cat", "cmp", "cp", "mkdir", "sed", "uname", "flock"];

/** The environment of a machine that has, besides the basics, only these programs. */
export function machineWith(...programs) {
  const PATH = temporaryFolder("path");
  for (const name of [...BASICS, ...programs]) {
    const program = name === "bun" ? process.execPath : Bun.which(name);
    if (program) link(program, join(PATH, name));
  }
  // Those that "npm test" or "bun run" sets describe the checkout.
  const own = Object.entries(process.env).filter(
    ([name]) => !/^(NODE$|npm_(?!config_)|npm_config_local_prefix)/.test(name),
  );
  return { ...Object.fromEntries(own), PATH };
}
