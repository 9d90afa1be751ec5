import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { checkout, launch } from "./project.ts";
import { installed } from "./servers/server.ts";

const node = Bun.which("node");
const modulesOf = (tool) => join(checkout, "test/tools/orms", tool, "node_modules");

export const hasOrms = installed("Prisma or Drizzle", node && existsSync(modulesOf("prisma")));

const PROGRAMS = {
  prisma: "prisma/build/index.js",
  "drizzle-0": "drizzle-kit/bin.cjs",
  "drizzle-1": "drizzle-kit/bin.js",
};

/** Gives a project the real tool's modules, and returns a function that runs the tool there. */
export function withTool(app, tool) {
  symlinkSync(modulesOf(tool), join(app.root, "node_modules"));
  return async (...args) => {
    const env = { PATH: "", HOME: app.root, CHECKPOINT_DISABLE: "1", NO_COLOR: "1", ...app.env };
    const program = join(modulesOf(tool), PROGRAMS[tool]);
    const { code, stdout, stderr } = await launch(node, [program, ...args], { cwd: app.root, env }).done;
    return { code, output: stdout + stderr };
  };
}
