// The table of commands. Each one has a file in commands/, which is loaded only when it runs.

import type { Arguments } from "./arguments.ts";
import type { OptionName } from "./options.ts";
import type { Output } from "./output/output.ts";

export interface Invocation extends Arguments {
  readonly output: Output;
}

/** A command resolves to false for exit code 1: pending migrations, differences or findings. */
type Action = (invocation: Invocation) => Promise<boolean> | Promise<void>;

export interface Command {
  readonly group: "Migrations" | "Database" | "Schema" | "Other" | "As in other tools";
  readonly about: string;
  /** Its operands, as help shows them. `[…]` is optional, and `…` repeats. */
  readonly operands?: string;
  /** The restricted options that it takes. */
  readonly takes?: readonly OptionName[];
  /** It hands whatever follows `--` to another program. */
  readonly passesOn?: true;
  readonly aliases?: readonly string[];
  load(): Promise<{ run: Action }>;
}

const RUNNING = ["dry-run", "strict", "force", "transaction", "resume-at"] as const;
const CHOOSING = [...RUNNING, "to", "steps"] as const;
const ONE_OR_ALL = [...RUNNING, "all", "migration", "no-save"] as const;

// biome-ignore format: one line for each command reads as a table
export const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ["new", { group: "Migrations", operands: "NAME", aliases: ["n"], about: "Write an empty migration", load: () => import("./commands/new.ts") }],
  ["migrate", { group: "Migrations", takes: CHOOSING, about: "Apply what is pending", load: () => migrating("migrate") }],
  ["rollback", { group: "Migrations", takes: CHOOSING, about: "Undo the last batch (in other flavors, the last migration)", load: () => migrating("rollback") }],
  ["redo", { group: "Migrations", takes: CHOOSING, about: "Undo the last migration and apply it again", load: () => migrating("redo") }],
  ["reset", { group: "Migrations", takes: RUNNING, about: "Undo every migration", load: () => migrating("reset") }],
  ["status", { group: "Migrations", takes: ["exit-code", "force"], about: "Show what is applied and what is pending", load: () => import("./commands/status.ts") }],
  ["mark", { group: "Migrations", operands: "applied|pending [ID…]", takes: ["to", "dry-run"], about: "Change the history, and run nothing", load: () => import("./commands/mark.ts") }],

  ["create", { group: "Database", about: "Create the database", load: () => import("./commands/create.ts") }],
  ["drop", { group: "Database", about: "Drop the database", load: () => import("./commands/drop.ts") }],
  ["wait", { group: "Database", about: "Wait for the server to come up", load: () => import("./commands/wait.ts") }],
  ["up", { group: "Database", takes: CHOOSING, about: "Create the database if need be, and migrate", load: () => migrating("up") }],

  ["dump", { group: "Schema", takes: ["check"], passesOn: true, about: "Write the schema file, or with --check compare it", load: () => import("./commands/dump.ts") }],
  ["load", { group: "Schema", takes: ["transaction"], about: "Restore the schema file into an empty database", load: () => import("./commands/load.ts") }],
  ["check", { group: "Schema", takes: ["scratch", "since", "force", "transaction"], about: "Rehearse what is pending on a throwaway database", load: () => import("./commands/check.ts") }],
  ["diff", { group: "Schema", takes: ["scratch", "force", "transaction"], about: "Compare the database with what its migrations give", load: () => import("./commands/diff.ts") }],

  ["embed", { group: "Other", takes: ["out", "force"], about: "Write the migrations as a module, to the file that --out names", load: () => import("./commands/embed.ts") }],
  ["completion", { group: "Other", operands: "bash|zsh|fish", about: "Print a completion script for a shell", load: () => import("./commands/completion.ts") }],
  ["version", { group: "Other", about: "Print the version", load: () => import("./commands/version.ts") }],
  ["help", { group: "Other", operands: "[COMMAND]", aliases: ["h"], about: "Explain Drift, or one command", load: () => import("./commands/help.ts") }],

  ["down", { group: "As in other tools", takes: CHOOSING, about: "Undo one migration", load: () => migrating("down") }],
  ["apply", { group: "As in other tools", takes: ONE_OR_ALL, about: "Apply one migration", load: () => migrating("apply") }],
  ["reverse", { group: "As in other tools", takes: ONE_OR_ALL, about: "Undo one migration", load: () => migrating("reverse") }],
]);

async function migrating(name: keyof typeof import("./commands/migrating.ts").ACTIONS): Promise<{ run: Action }> {
  const [{ ACTIONS }, { Job }] = await Promise.all([import("./commands/migrating.ts"), import("./job.ts")]);
  return { run: async (invocation) => ACTIONS[name](await Job.start(invocation)) };
}
