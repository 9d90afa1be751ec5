import { spawnSync } from "node:child_process";
import { installTools } from "./testing/tools.ts";

// The benchmark lives with the tests, whose servers and projects it uses.
installTools();
const { status } = spawnSync(process.execPath, ["test/bench/main.ts", ...process.argv.slice(2)], { stdio: "inherit" });
process.exitCode = status ?? 1;
