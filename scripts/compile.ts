import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Target } from "./release/targets.ts";
import { CHECKOUT, run } from "./run-program.ts";

/** These flags are the same for `bun run build`, the tests and a release, so that what is tested is what ships. */
const FLAGS = [
  "--compile",
  "--minify",
  "--conditions=drift-executable",
  // Leaves out the parts of the runtime that Drift never calls.
  "--trim",
  "--trim-locales=en",
  // The executable must not load a project's .env or bunfig.toml by itself.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];

const MACHINE_CODE = ["--aot", "--disallow-code-generation-from-strings", "--define=IS_COMPILED_AHEAD_OF_TIME=true"];

// The JIT starts late, because most runs end before compiling would pay off.
const BYTECODE = ["--bytecode", "--format=esm", "--splitting", "--compile-jit-policy=16"];

/** Bun's compiler is experimental and cannot cross-build, so it is used only for the platform that the tests run on. */
const COMPILED_AHEAD: Target = "linux-x64";

/** The `imports` of package.json lead here under the condition `drift-executable`. */
const EMBEDDED = join(CHECKOUT, "dist/embedded");
const EMBEDDED_SOURCES = [
  "bun.lock",
  "scripts/embedded-postgres.ts",
  "src/errors.ts",
  ...["files", "instances", "node-child", "pglite"].map((name) => `src/engines/postgres/scratch/embedded/${name}.ts`),
];

const orderFiles = new Map<readonly string[], string>();

/** Writes the executable, by default for this machine. */
export function compile(outfile: string, target?: Target, flags: readonly string[] = []): void {
  if (hostIsLinuxX64() && (target ?? COMPILED_AHEAD) === COMPILED_AHEAD) {
    build(outfile, [...MACHINE_CODE, `--aot-order=${orderFor(MACHINE_CODE, "--aot-record-order")}`, ...flags]);
    return;
  }
  const platform = target ? [`--target=bun-${target}`] : [];
  build(outfile, [...BYTECODE, `--bytecode-order=${orderFor(BYTECODE)}`, ...platform, ...flags]);
}

function hostIsLinuxX64(): boolean {
  if (process.platform !== "linux" || process.arch !== "x64") return false;
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return header.glibcVersionRuntime !== undefined;
}

/** Runs the example with a first build, so that the next can put the code that a run needs side by side. */
function orderFor(kind: readonly string[], ...recording: string[]): string {
  const known = orderFiles.get(kind);
  if (known) return known;
  const folder = mkdtempSync(join(tmpdir(), "drift-order-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const [executable, file] = [join(folder, "drift.exe"), join(folder, "order")];
  build(executable, [...kind, ...recording]);
  const migrate = [
    executable,
    "migrate",
    "--quiet",
    "--db=sqlite3:app.db",
    `--path=${join(CHECKOUT, "database/migrations")}`,
  ];
  run([...migrate, "--no-dump-schema"], {
    cwd: folder,
    env: { BUN_AOT_ORDER_OUT: file, BUN_BYTECODE_ORDER_OUT: file },
  });
  orderFiles.set(kind, file);
  return file;
}

function build(outfile: string, flags: readonly string[]): void {
  prepareEmbeddedPostgres();
  run([process.execPath, "build", ...FLAGS, ...flags, "src/cli/main.ts", "--outfile", resolve(outfile)]);
}

/** This takes seconds, so the result is kept until one of its sources changes. */
function prepareEmbeddedPostgres(): void {
  const hash = createHash("sha256");
  for (const path of EMBEDDED_SOURCES) hash.update(readFileSync(join(CHECKOUT, path)));
  const stamp = join(EMBEDDED, hash.digest("hex"));
  if (existsSync(stamp)) return;
  rmSync(EMBEDDED, { recursive: true, force: true });
  run([process.execPath, "scripts/embedded-postgres.ts", EMBEDDED]);
  writeFileSync(stamp, "");
}
