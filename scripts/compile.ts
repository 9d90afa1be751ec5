import { resolve } from "node:path";
import { run } from "./run-program.ts";

/** The same for `bun run build`, the tests and a release, so that what is tested is what ships. */
const FLAGS = [
  "--compile",
  "--bytecode",
  "--format=esm",
  "--splitting",
  "--minify",
  // Most runs are over before compiling their code to machine code would pay.
  "--compile-jit-policy=8",
  // Leaves out the parts of the runtime that Drift never calls, which is nearly half of it.
  "--trim",
  "--trim-locales=en",
  // A project's .env and bunfig.toml are not the binary's to load.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];

/** Writes the executable, for this machine unless `flags` name a target. */
export function compile(outfile: string, flags: readonly string[] = []): void {
  run([process.execPath, "build", ...FLAGS, ...flags, "src/cli/main.ts", "--outfile", resolve(outfile)]);
}
