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
  /** What an option means for this command, where the option's general description would mislead. */
  readonly meanings?: Partial<Record<OptionName, string>>;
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

const IF_PROTECTED = { force: "Do not ask first if the database is protected" };
const WITHOUT_DATABASE = "The engine, when there is no database URL";

// biome-ignore format: one line for each command reads as a table
export const COMMANDS: ReadonlyMap<string, Command> = new Map<string, Command>([
  ["init", { group: "Migrations", takes: ["baseline"], about: "Start a project, or adopt an existing database with --baseline", uses: ["flavor"], example: "--baseline --db postgres://localhost/app", load: () => import("./commands/init.ts") }],
  ["new", { group: "Migrations", operands: "NAME", aliases: ["n"], about: "Create an empty migration file", uses: ["path", "flavor"], example: "create_users", load: () => import("./commands/new.ts") }],
  ["migrate", { group: "Migrations", takes: [...CHOOSING, ...TENANTS], about: "Apply the pending migrations", uses: LOCKS, example: "--lock-timeout 5s --lock-retries 3", load: () => migrating("migrate") }],
  ["rollback", { group: "Migrations", takes: [...CHOOSING, ...TENANTS, "as-applied"], about: "Undo the last run (in another tool's project, the last migration)", uses: LOCKS, example: "--steps 1", load: () => migrating("rollback") }],
  ["redo", { group: "Migrations", takes: CHOOSING, about: "Undo the last migration and apply it again", uses: LOCKS, example: "--steps 2", load: () => migrating("redo") }],
  ["reset", { group: "Migrations", takes: [...RUNNING, "as-applied"], about: "Undo every migration", uses: LOCKS, example: "--dry-run", load: () => migrating("reset") }],
  ["status", { group: "Migrations", takes: ["exit-code", "strict", "force", ...TENANTS], about: "Show which migrations are applied and which are pending", uses: ["quiet"], meanings: { strict: "Exit with 1 if a migration is edited, missing, late, partial or ignored", force: "Show the status even if the history may be the wrong one" }, example: "--exit-code --strict", load: () => import("./commands/status.ts") }],
  ["mark", { group: "Migrations", operands: "applied|pending [ID…]", takes: ["to", "dry-run"], about: "Mark migrations as applied or pending, without running them", meanings: { to: "Mark applied up to and including this migration, or pending after it" }, example: "applied --to 20260105090000", load: () => import("./commands/mark.ts") }],
  ["squash", { group: "Migrations", takes: ["to", "dry-run", "scratch", "scratch-setup", "transaction"], about: "Replace the migrations up to --to with one file", meanings: { to: "The last migration to replace" }, example: "--to 20260105090000", load: () => import("./commands/squash.ts") }],

  ["create", { group: "Database", about: "Create the database", example: "--db postgres://localhost/app", load: () => import("./commands/create.ts") }],
  ["drop", { group: "Database", takes: ["force"], about: "Drop the database", meanings: IF_PROTECTED, example: "--environment test", load: () => import("./commands/drop.ts") }],
  ["seed", { group: "Database", operands: "[FILE…]", takes: ["dry-run", "force", "transaction"], about: "Run the SQL files in seeds/, without recording them", meanings: IF_PROTECTED, example: "users.sql", load: () => import("./commands/seed.ts") }],
  ["wait", { group: "Database", about: "Wait until the server accepts connections", uses: ["wait-timeout", "wait-interval"], example: "--wait-timeout 2m", load: () => import("./commands/wait.ts") }],
  ["up", { group: "Database", takes: CHOOSING, about: "Create the database if it does not exist, then migrate", uses: ["wait", ...LOCKS], example: "--wait", load: () => migrating("up") }],

  ["dump", { group: "Schema", takes: ["check", "split", "from-migrations", "scratch", "scratch-setup", "ignore", "privileges"], passesOn: true, about: "Write the schema file, or compare it with --check", uses: ["schema-file", "external-dump"], example: "--check", load: () => import("./commands/dump.ts") }],
  ["load", { group: "Schema", takes: ["transaction"], about: "Load the schema file into an empty database", uses: ["schema-file"], example: "--db sqlite3:test.db", load: () => import("./commands/load.ts") }],
  ["check", { group: "Schema", takes: ["scratch", "scratch-setup", "since", "base", "strict", "force", "transaction"], about: "Test the pending migrations on a throwaway database", uses: ["driver", "lock-timeout"], meanings: { driver: WITHOUT_DATABASE, strict: "Exit with 1 for warnings too", force: "Continue despite a missing or deleted migration" }, example: "--driver postgres --base origin/main", load: () => import("./commands/check.ts") }],
  ["diff", { group: "Schema", takes: ["scratch", "scratch-setup", "ignore", "privileges", "force", "transaction", ...TENANTS], about: "Show where the database differs from its migrations", meanings: { force: "Continue despite a missing or partial migration" }, example: "--environment production", load: () => import("./commands/diff.ts") }],
  ["generate", { group: "Schema", operands: "[NAME]", takes: ["from", "from-db", "rename", "rollback", "check", "dry-run", "force", "scratch", "scratch-setup", "ignore", "privileges"], about: "Write the migrations that lead to a desired schema", uses: ["driver"], meanings: { driver: WITHOUT_DATABASE, force: "Drop and add an object that looks renamed, which loses its data" }, example: "add_email --from schema.sql", load: () => import("./commands/generate.ts") }],

  ["embed", { group: "Other", takes: ["out", "force"], about: "Write the migrations into a module that an application can import", uses: ["path"], meanings: { force: "Replace a file that Drift did not write" }, example: "--out src/migrations.ts", load: () => import("./commands/embed.ts") }],
  ["completion", { group: "Other", operands: "bash|zsh|fish", about: "Print a completion script for a shell", example: "zsh > ~/.zfunc/_drift", load: () => import("./commands/completion.ts") }],
  ["config-schema", { group: "Other", about: "Print the JSON Schema of drift.json, for editors", example: "> drift.schema.json", load: () => import("./commands/config-schema.ts") }],
  ["version", { group: "Other", about: "Print the version", example: "--json", load: () => import("./commands/version.ts") }],
  ["help", { group: "Other", operands: "[COMMAND]", aliases: ["h"], about: "Show help for Drift, or for one command", example: "rollback", load: () => import("./commands/help.ts") }],

  ["down", { group: "As in other tools", takes: [...CHOOSING, "as-applied"], about: "Undo one migration", uses: LOCKS, example: "--dry-run", load: () => migrating("down") }],
  ["apply", { group: "As in other tools", takes: ONE_OR_ALL, about: "Apply one migration", uses: LOCKS, example: "--all", load: () => migrating("apply") }],
  ["reverse", { group: "As in other tools", takes: ONE_OR_ALL, about: "Undo one migration", uses: LOCKS, example: "--migration 20260105090000_create_users.sql", load: () => migrating("reverse") }],
]);

async function migrating(name: keyof typeof import("./commands/migrating.ts").ACTIONS): Promise<{ run: Action }> {
  const [{ ACTIONS }, { Job }] = await Promise.all([import("./commands/migrating.ts"), import("./job.ts")]);
  return { run: async (invocation) => ACTIONS[name](await Job.start(invocation)) };
}
