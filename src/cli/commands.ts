// The table of commands. Each one has a file in commands/, which is loaded only when it runs.

import type { Arguments } from "./arguments.ts";
import type { OptionName } from "./options.ts";
import type { Output } from "./output/output.ts";

export interface Invocation extends Arguments {
  readonly output: Output;
}

/** False gives exit code 1: pending migrations, differences or findings. `failed` gives 2, for errors already reported. */
export type Result = boolean | "failed";

type Action = (invocation: Invocation) => Promise<Result> | Promise<void>;

export interface Command {
  readonly group: "Migrations" | "Database" | "Schema" | "Other" | "As in other tools";
  readonly about: string;
  /** Its operands, as help shows them. `[…]` is optional, and `…` repeats. */
  readonly operands?: string;
  /** The restricted options that it takes. */
  readonly takes?: readonly OptionName[];
  /** The other options that matter most to it, for help. */
  readonly uses?: readonly OptionName[];
  /** The arguments of a typical call, for help. */
  readonly example: string;
  /** It hands whatever follows `--` to another program. */
  readonly passesOn?: true;
  readonly aliases?: readonly string[];
  load(): Promise<{ run: Action }>;
}

const RUNNING = ["dry-run", "strict", "force", "transaction", "resume-at"] as const;
const CHOOSING = [...RUNNING, "to", "steps", "only"] as const;
const ONE_OR_ALL = [...RUNNING, "all", "migration", "no-save"] as const;

/** Any of these makes a command run for many tenants. */
export const TENANTS = ["each-schema", "each-database", "each-url", "jobs", "fail-fast"] as const;

const LOCKS = ["queue-timeout", "lock-timeout", "lock-retries"] as const;

// biome-ignore format: one line for each command reads as a table
export const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ["init", { group: "Migrations", takes: ["baseline"], about: "Start a project, or with --baseline adopt a database in use", uses: ["flavor"], example: "--baseline --db postgres://localhost/app", load: () => import("./commands/init.ts") }],
  ["new", { group: "Migrations", operands: "NAME", aliases: ["n"], about: "Write an empty migration", uses: ["path", "flavor"], example: "create_users", load: () => import("./commands/new.ts") }],
  ["migrate", { group: "Migrations", takes: [...CHOOSING, ...TENANTS], about: "Apply what is pending", uses: LOCKS, example: "--lock-timeout 5s --lock-retries 3", load: () => migrating("migrate") }],
  ["rollback", { group: "Migrations", takes: [...CHOOSING, ...TENANTS, "as-applied"], about: "Undo the last batch (in other flavors, the last migration)", uses: LOCKS, example: "--steps 1", load: () => migrating("rollback") }],
  ["redo", { group: "Migrations", takes: CHOOSING, about: "Undo the last migration and apply it again", uses: LOCKS, example: "--steps 2", load: () => migrating("redo") }],
  ["reset", { group: "Migrations", takes: [...RUNNING, "as-applied"], about: "Undo every migration", uses: LOCKS, example: "--dry-run", load: () => migrating("reset") }],
  ["status", { group: "Migrations", takes: ["exit-code", "strict", "force", ...TENANTS], about: "Show what is applied and what is pending", uses: ["quiet"], example: "--exit-code --strict", load: () => import("./commands/status.ts") }],
  ["mark", { group: "Migrations", operands: "applied|pending [ID…]", takes: ["to", "dry-run"], about: "Change the history, and run nothing", example: "applied --to 20260105090000", load: () => import("./commands/mark.ts") }],
  ["squash", { group: "Migrations", takes: ["to", "dry-run", "scratch", "scratch-setup", "transaction"], about: "Replace the migrations up to --to with one file", example: "--to 20260105090000", load: () => import("./commands/squash.ts") }],

  ["create", { group: "Database", about: "Create the database", example: "--db postgres://localhost/app", load: () => import("./commands/create.ts") }],
  ["drop", { group: "Database", takes: ["force"], about: "Drop the database", example: "--environment test", load: () => import("./commands/drop.ts") }],
  ["seed", { group: "Database", operands: "[FILE…]", takes: ["dry-run", "force", "transaction"], about: "Run the SQL files in seeds/, and record nothing", example: "users.sql", load: () => import("./commands/seed.ts") }],
  ["wait", { group: "Database", about: "Wait for the server to come up", uses: ["wait-timeout", "wait-interval"], example: "--wait-timeout 2m", load: () => import("./commands/wait.ts") }],
  ["up", { group: "Database", takes: CHOOSING, about: "Create the database if need be, and migrate", uses: ["wait", ...LOCKS], example: "--wait", load: () => migrating("up") }],

  ["dump", { group: "Schema", takes: ["check", "split", "from-migrations", "scratch", "scratch-setup", "ignore", "privileges"], passesOn: true, about: "Write the schema file, or with --check compare it", uses: ["schema-file", "external-dump"], example: "--check", load: () => import("./commands/dump.ts") }],
  ["load", { group: "Schema", takes: ["transaction"], about: "Restore the schema file into an empty database", uses: ["schema-file"], example: "--db sqlite3:test.db", load: () => import("./commands/load.ts") }],
  ["check", { group: "Schema", takes: ["scratch", "scratch-setup", "since", "base", "strict", "force", "transaction"], about: "Rehearse what is pending on a throwaway database", uses: ["driver", "lock-timeout"], example: "--driver postgres --base origin/main", load: () => import("./commands/check.ts") }],
  ["diff", { group: "Schema", takes: ["scratch", "scratch-setup", "ignore", "privileges", "force", "transaction", ...TENANTS], about: "Compare the database with what its migrations give", example: "--environment production", load: () => import("./commands/diff.ts") }],
  ["generate", { group: "Schema", operands: "[NAME]", takes: ["from", "from-db", "rename", "rollback", "check", "dry-run", "force", "scratch", "scratch-setup", "ignore", "privileges"], about: "Write the migration that leads to the desired schema", uses: ["driver"], example: "add_email --from schema.sql", load: () => import("./commands/generate.ts") }],

  ["embed", { group: "Other", takes: ["out", "force"], about: "Write the migrations as a module, to the file that --out names", uses: ["path"], example: "--out src/migrations.ts", load: () => import("./commands/embed.ts") }],
  ["completion", { group: "Other", operands: "bash|zsh|fish", about: "Print a completion script for a shell", example: "zsh > ~/.zfunc/_drift", load: () => import("./commands/completion.ts") }],
  ["config-schema", { group: "Other", about: "Print the JSON Schema of drift.json, for editors", example: "> drift.schema.json", load: () => import("./commands/config-schema.ts") }],
  ["version", { group: "Other", about: "Print the version", example: "--json", load: () => import("./commands/version.ts") }],
  ["help", { group: "Other", operands: "[COMMAND]", aliases: ["h"], about: "Explain Drift, or one command", example: "rollback", load: () => import("./commands/help.ts") }],

  ["down", { group: "As in other tools", takes: [...CHOOSING, "as-applied"], about: "Undo one migration", uses: LOCKS, example: "--dry-run", load: () => migrating("down") }],
  ["apply", { group: "As in other tools", takes: ONE_OR_ALL, about: "Apply one migration", uses: LOCKS, example: "--all", load: () => migrating("apply") }],
  ["reverse", { group: "As in other tools", takes: ONE_OR_ALL, about: "Undo one migration", uses: LOCKS, example: "--migration 20260105090000_create_users.sql", load: () => migrating("reverse") }],
]);

async function migrating(name: keyof typeof import("./commands/migrating.ts").ACTIONS): Promise<{ run: Action }> {
  const [{ ACTIONS }, { Job }] = await Promise.all([import("./commands/migrating.ts"), import("./job.ts")]);
  return { run: async (invocation) => ACTIONS[name](await Job.start(invocation)) };
}
