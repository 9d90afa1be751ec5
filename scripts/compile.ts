import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { CHECKOUT, run } from "./run-program.ts";

/** The same for `bun run build`, the tests and a release, so that what is tested is what ships. */
const FLAGS = [
  "--compile",
  "--bytecode",
  "--format=esm",
  "--splitting",
  "--minify",
  // Most runs are over before compiling their code to machine code would pay.
  "--compile-jit-policy=16",
  // Leaves out the parts of the runtime that Drift never calls, which is nearly half of it.
  "--trim",
  "--trim-locales=en",
  // A project's .env and bunfig.toml are not the binary's to load.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];

let order: string | undefined;

/** Writes the executable, for this machine unless `flags` name a target. */
export function compile(outfile: string, flags: readonly string[] = []): void {
  order ??= recordOrder();
  build(outfile, [`--bytecode-order=${order}`, ...flags]);
}

/** Runs the example with a first build, so that the next can put the code that a run needs side by side. */
function recordOrder(): string {
  const folder = mkdtempSync(join(tmpdir(), "drift-order-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const [executable, file] = [join(folder, "drift.exe"), join(folder, "order")];
  build(executable, []);
  const migrate = [
    executable,
    "migrate",
    "--quiet",
    "--db=sqlite3:app.db",
    `--path=${join(CHECKOUT, "database/migrations")}`,
  ];
  run([...migrate, "--no-dump-schema"], { cwd: folder, env: { BUN_BYTECODE_ORDER_OUT: file } });
  return file;
}

function build(outfile: string, flags: readonly string[]): void {
  run([process.execPath, "build", ...FLAGS, ...flags, "src/cli/main.ts", "--outfile", resolve(outfile)]);
}
