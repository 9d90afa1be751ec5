import { spawnSync } from "node:child_process";

const outfile = process.argv[2] ?? "dist/drift";
const flags = [
  "--compile",
  "--bytecode",
  "--format=esm",
  "--splitting",
  "--minify",
  // A project's .env and bunfig.toml are not the binary's to load.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];
const { status } = spawnSync(process.execPath, ["build", ...flags, "src/cli/main.ts", "--outfile", outfile], {
  stdio: "inherit",
});
process.exitCode = status ?? 1;
