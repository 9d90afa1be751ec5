// The table of options. Parsing, variables, config keys, the JSON Schema, help and completion all come from it.

import { SettingsError } from "../errors.ts";
import { FLAVORS } from "../flavors/registry.ts";
import { parseDuration } from "../time.ts";

export interface Option {
  /** `texts`, `files` and `folders` may be repeated. */
  readonly type: "switch" | "text" | "texts" | "file" | "files" | "folders" | "count" | "duration";
  /** An option without a group exists for another tool's scripts, and the main help leaves it out. */
  readonly group?: "Database" | "Project" | "Schema" | "Running" | "Tenant" | "Waiting" | "Rehearsal" | "Output";
  readonly about: string;
  /** What help calls the value. */
  readonly value?: string;
  readonly choices?: readonly string[];
  /** Other spellings, dashes included. */
  readonly aliases?: readonly string[];
  /**
   * It describes the project and not one run, so `--lock-timeout` is also the config key `lockTimeout` and the variable
   * `DRIFT_LOCK_TIMEOUT`. After a change to this table, run `bun run docs`.
   */
  readonly lasting?: true;
  /** Its usual config key, where that is not its name. */
  readonly key?: string;
  /** More variables that set it, in order of precedence. */
  readonly variables?: readonly string[];
  /** Only the commands that list this option accept it, because ignoring it could do harm. */
  readonly restricted?: true;
  /** Its value may hold a secret, so --debug does not show it. */
  readonly secret?: true;
}

// biome-ignore format: one line for each option reads as a table
export const OPTIONS = {
  db: { group: "Database", type: "text", value: "URL", aliases: ["--url", "-u"], variables: ["DRIFT_URL"], lasting: true, key: "url", about: "The database URL; by default from DB_URL or DATABASE_URL" },
  env: { group: "Database", type: "text", value: "NAME", lasting: true, about: "The name of the variable that holds the URL" },
  driver: { group: "Database", type: "text", value: "NAME", variables: ["DBMATE_DRIVER"], lasting: true, about: "The engine to use, instead of the URL's scheme" },
  "password-command": { group: "Database", type: "text", value: "CMD", lasting: true, secret: true, about: "A command that prints the password; run for each connection" },
  "password-file": { group: "Database", type: "file", value: "FILE", lasting: true, about: "A file that holds the password" },
  "sqlite-extension": { group: "Database", type: "files", value: "PATH", lasting: true, about: "A SQLite extension to load; may be repeated" },
  "env-file": { group: "Database", type: "files", value: "FILE", lasting: true, about: "Read variables from this file instead of .env; may be repeated" },
  config: { group: "Database", type: "file", value: "FILE", aliases: ["--configuration", "-c"], variables: ["DRIFT_CONFIG"], about: "The config file; by default drift.json or rambler.json" },
  environment: { group: "Database", type: "text", value: "NAME", variables: ["DRIFT_ENVIRONMENT"], about: "Use this environment from the config file" },
  protected: { group: "Database", type: "switch", lasting: true, about: "Ask for the database's name before dropping, undoing or seeding" },

  path: { group: "Project", type: "folders", value: "DIR", aliases: ["--migrations-dir"], variables: ["DBMATE_MIGRATIONS_DIR"], lasting: true, key: "directory", about: "A folder of migrations; may be repeated" },
  flavor: { group: "Project", type: "text", value: "NAME", choices: FLAVORS.map(({ name }) => name), lasting: true, about: "The tool whose file layout and history table to use" },
  "migrations-table": { group: "Project", type: "text", value: "NAME", variables: ["DBMATE_MIGRATIONS_TABLE"], lasting: true, key: "table", about: "The name of the history table" },
  out: { group: "Project", type: "file", value: "FILE", restricted: true, about: "The module to write" },

  "schema-file": { group: "Schema", type: "file", value: "FILE", aliases: ["-s"], variables: ["DBMATE_SCHEMA_FILE"], lasting: true, about: "The schema file; by default schema.sql, beside the migrations folder" },
  "no-dump-schema": { group: "Schema", type: "switch", variables: ["DBMATE_NO_DUMP_SCHEMA"], lasting: true, about: "Do not update the schema file after migrations run" },
  "external-dump": { group: "Schema", type: "switch", lasting: true, about: "Write the schema file with the engine's own program, such as pg_dump" },
  baseline: { group: "Schema", type: "switch", restricted: true, about: "Write the database's schema as the first migration, and mark it applied" },
  ignore: { group: "Schema", type: "texts", value: "PATTERN", restricted: true, lasting: true, about: "Leave out objects such as events_* or extension:pg_*; may be repeated" },
  privileges: { group: "Schema", type: "switch", restricted: true, lasting: true, about: "Include grants, default privileges and owners (PostgreSQL)" },
  "from-migrations": { group: "Schema", type: "switch", restricted: true, about: "Run all migrations on a throwaway database, and dump that" },
  split: { group: "Schema", type: "file", value: "DIR", restricted: true, about: "Write one file for each object into this folder, without the history" },
  check: { group: "Schema", type: "switch", restricted: true, about: "Exit with 1 if there is a difference, and write nothing" },
  from: { group: "Schema", type: "file", value: "PATH", restricted: true, about: "The desired schema, a SQL file or a folder; by default schema/, beside the migrations folder" },
  "from-db": { group: "Schema", type: "switch", restricted: true, about: "Use the database as the desired schema" },
  rename: { group: "Schema", type: "texts", value: "OLD=NEW", restricted: true, about: "Declare a rename, such as users.name=full_name; may be repeated" },
  rollback: { group: "Schema", type: "switch", restricted: true, about: "Write the missing rollback of the last migration, or of the given id" },

  to: { group: "Running", type: "text", value: "ID", restricted: true, about: "Stop at this migration, and leave it applied" },
  steps: { group: "Running", type: "count", value: "N", restricted: true, about: "Run at most this many migrations" },
  only: { group: "Running", type: "texts", value: "ID", restricted: true, about: "Run only this migration, even out of order; may be repeated" },
  "as-applied": { group: "Running", type: "switch", restricted: true, about: "Use the rollback that was saved when the migration was applied" },
  "dry-run": { group: "Running", type: "switch", restricted: true, about: "Print what would be done, and change nothing" },
  strict: { group: "Running", type: "switch", restricted: true, variables: ["DBMATE_STRICT"], lasting: true, about: "Treat an edited, late or ignored migration as an error" },
  force: { group: "Running", type: "switch", restricted: true, about: "Continue despite a late, missing or irreversible migration, a history that may be the wrong one, or a protected database" },
  transaction: { group: "Running", type: "text", value: "MODE", choices: ["batch", "each", "none"], restricted: true, lasting: true, about: "What one transaction covers" },
  "resume-at": { group: "Running", type: "text", value: "ID:N", restricted: true, about: "Continue this partial migration at statement N" },

  "each-schema": { group: "Tenant", type: "text", value: "PATTERN", restricted: true, about: "Run for each PostgreSQL schema that matches, such as 'tenant_*'" },
  "each-database": { group: "Tenant", type: "text", value: "PATTERN", restricted: true, about: "Run for each database on the server that matches" },
  "each-url": { group: "Tenant", type: "file", value: "FILE", restricted: true, about: "Run for each URL in this file, one per line" },
  jobs: { group: "Tenant", type: "count", value: "N", restricted: true, about: "How many tenants to work on at once; by default 4" },
  "fail-fast": { group: "Tenant", type: "switch", restricted: true, about: "Start no more tenants after one has failed" },

  wait: { group: "Waiting", type: "switch", variables: ["DBMATE_WAIT"], lasting: true, about: "Wait for the server to accept connections first" },
  "wait-timeout": { group: "Waiting", type: "duration", value: "TIME", variables: ["DBMATE_WAIT_TIMEOUT"], lasting: true, about: "How long to wait for the server; by default 60s" },
  "wait-interval": { group: "Waiting", type: "duration", value: "TIME", variables: ["DBMATE_WAIT_INTERVAL"], lasting: true, about: "The pause between connection attempts; by default 1s" },
  "queue-timeout": { group: "Waiting", type: "duration", value: "TIME", lasting: true, about: "How long to wait for another runner to finish; by default 15m" },
  "no-lock": { group: "Waiting", type: "switch", lasting: true, about: "Skip the migration lock, for a server that does not allow locks" },
  "lock-timeout": { group: "Waiting", type: "duration", value: "TIME", lasting: true, about: "How long a statement may wait for a table lock" },
  "lock-retries": { group: "Waiting", type: "count", value: "N", lasting: true, about: "How many times to retry after a lock timeout; by default 0" },

  scratch: { group: "Rehearsal", type: "text", value: "URL", lasting: true, about: "The server for throwaway databases, or 'same' for the database's own" },
  "scratch-setup": { group: "Rehearsal", type: "file", value: "FILE", lasting: true, about: "SQL to run first on a throwaway database; by default scratch-setup.sql, beside the migrations folder" },
  base: { group: "Rehearsal", type: "text", value: "GIT_REF", restricted: true, about: "Check the migrations that this git ref does not have" },
  since: { group: "Rehearsal", type: "text", value: "ID", restricted: true, about: "Check the migrations after this one" },

  json: { group: "Output", type: "switch", about: "Print the result or the error as one JSON document" },
  "exit-code": { group: "Output", type: "switch", restricted: true, about: "Exit with 1 if a migration is pending or partial" },
  quiet: { group: "Output", type: "switch", about: "Print no results; for status, this implies --exit-code" },
  verbose: { group: "Output", type: "switch", aliases: ["-v"], variables: ["DBMATE_VERBOSE"], lasting: true, about: "Print how many rows each migration changed" },
  debug: { group: "Output", type: "switch", about: "Show where each setting came from" },
  help: { group: "Output", type: "switch", aliases: ["-h"], about: "Show help" },
  version: { group: "Output", type: "switch", about: "Print the version" },

  all: { type: "switch", aliases: ["-a"], restricted: true, about: "Run all migrations instead of one" },
  migration: { type: "file", value: "FILE", aliases: ["-m"], restricted: true, about: "Run this file, even out of order" },
  "no-save": { type: "switch", restricted: true, about: "Run the SQL without changing the history" },
  e: { type: "text", value: "NAME", aliases: ["-e"], about: "--environment if there is a config file, otherwise --env" },
} as const satisfies Record<string, Option>;

export type OptionName = keyof typeof OPTIONS;

interface ValueTypes {
  switch: boolean;
  text: string;
  texts: string[];
  file: string;
  files: string[];
  folders: string[];
  count: number;
  /** In milliseconds. */
  duration: number;
}

export type OptionValues = { -readonly [Name in OptionName]?: ValueTypes[(typeof OPTIONS)[Name]["type"]] };
export type OptionValue = ValueTypes[Option["type"]];

export const OPTION_ENTRIES = Object.entries(OPTIONS) as [OptionName, Option][];

/** Returns every spelling of an option. A one-letter name has only its aliases. */
export function spellingsOf(name: OptionName): string[] {
  const { aliases = [] }: Option = OPTIONS[name];
  return name.length > 1 ? [`--${name}`, ...aliases] : [...aliases];
}

/** Returns the variables that set an option, in order of precedence. */
export function variablesOf(name: OptionName): string[] {
  const { lasting, variables = [] }: Option = OPTIONS[name];
  return lasting ? [`DRIFT_${name.toUpperCase().replaceAll("-", "_")}`, ...variables] : [...variables];
}

/** Returns the config keys that set an option. The first is the usual one. */
export function keysOf(name: OptionName): string[] {
  const { lasting, key }: Option = OPTIONS[name];
  if (!lasting) return [];
  const own = name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  return key ? [key, own] : [own];
}

export function isRepeatable({ type }: Option): boolean {
  return type === "texts" || type === "files" || type === "folders";
}

/** @param origin The flag, variable or config key that gave the text. */
export function parseValue(name: OptionName, text: string, origin: string): OptionValue {
  const { type, choices }: Option = OPTIONS[name];
  const refuse = (hint: string): never => {
    throw new SettingsError(`${origin} cannot be "${text}".`, { hint });
  };
  switch (type) {
    case "switch":
      return /^(1|t|true|0|f|false)$/i.test(text) ? /^[1t]/i.test(text) : refuse("Use true or false.");
    case "count":
      return /^\d{1,9}$/.test(text) ? Number(text) : refuse("Give a whole number.");
    case "duration":
      return parseDuration(text) ?? refuse("Give a time with its unit: 500ms, 30s, 1m30s.");
    case "texts":
    case "files":
    case "folders":
      return [text];
    default:
      return choices && !choices.includes(text) ? refuse(`Use one of ${choices.join(", ")}.`) : text;
  }
}
