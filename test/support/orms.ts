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

/** Gives a project the real tool's modules, and returns how to run the tool there. */
export function toolCommand(app, tool) {
  symlinkSync(modulesOf(tool), join(app.root, "node_modules"));
  const env = { PATH: "", HOME: app.root, CHECKPOINT_DISABLE: "1", NO_COLOR: "1" };
  return { command: [node, join(modulesOf(tool), PROGRAMS[tool])], options: { cwd: app.root, env } };
}

/** The same, as a function that runs the tool. */
export function withTool(app, tool) {
  const { command, options } = toolCommand(app, tool);
  return async (...args) => {
    const env = { ...options.env, ...app.env };
    const { code, stdout, stderr } = await launch(node, [command[1], ...args], { ...options, env }).done;
    return { code, output: stdout + stderr };
  };
}
