// The table of options. Parsing, variables, help and completion all come from it.

import { SettingsError } from "../errors.ts";
import { FLAVORS } from "../flavors/registry.ts";
import { parseDuration } from "../time.ts";

export interface Option {
  /** `folders` and `files` may be repeated. */
  readonly type: "switch" | "text" | "file" | "files" | "folders" | "count" | "duration";
  /** An option without a group exists for another tool's scripts, and the main help leaves it out. */
  readonly group?: "Database" | "Project" | "Running" | "Waiting" | "Rehearsal" | "Output";
  readonly about: string;
  /** What help calls the value. */
  readonly value?: string;
  readonly choices?: readonly string[];
  /** Other spellings, dashes included. */
  readonly aliases?: readonly string[];
  /** The first of these that is set gives the value. */
  readonly variables?: readonly string[];
  /** Only the commands that list this option accept it, because ignoring it could do harm. */
  readonly restricted?: true;
}

// biome-ignore format: one line for each option reads as a table
export const OPTIONS = {
  db: { group: "Database", type: "text", value: "URL", aliases: ["--url", "-u"], about: "The database; by default DB_URL or DATABASE_URL" },
  env: { group: "Database", type: "text", value: "NAME", about: "The variable that holds the URL" },
  driver: { group: "Database", type: "text", value: "NAME", variables: ["DBMATE_DRIVER"], about: "The engine, in place of the URL's scheme" },
  "env-file": { group: "Database", type: "files", value: "FILE", about: "Read variables from this file and not from .env" },
  config: { group: "Database", type: "file", value: "FILE", aliases: ["--configuration", "-c"], about: "The config file; by default drift.json or rambler.json" },
  environment: { group: "Database", type: "text", value: "NAME", about: "One of the config file's environments" },

  path: { group: "Project", type: "folders", value: "DIR", aliases: ["--migrations-dir"], variables: ["DRIFT_PATH", "DBMATE_MIGRATIONS_DIR"], about: "A folder of migrations; may be repeated" },
  flavor: { group: "Project", type: "text", value: "NAME", choices: FLAVORS.map(({ name }) => name), about: "Whose conventions the project follows" },
  "migrations-table": { group: "Project", type: "text", value: "NAME", variables: ["DRIFT_MIGRATIONS_TABLE", "DBMATE_MIGRATIONS_TABLE"], about: "The history table" },
  "schema-file": { group: "Project", type: "file", value: "FILE", aliases: ["-s"], variables: ["DRIFT_SCHEMA_FILE", "DBMATE_SCHEMA_FILE"], about: "By default schema.sql, beside the migrations folder" },
  "no-dump-schema": { group: "Project", type: "switch", variables: ["DRIFT_NO_DUMP_SCHEMA", "DBMATE_NO_DUMP_SCHEMA"], about: "Leave the schema file alone after a change" },
  "external-dump": { group: "Project", type: "switch", variables: ["DRIFT_EXTERNAL_DUMP"], about: "Have the engine's own dumper write the schema file" },
  check: { group: "Project", type: "switch", restricted: true, about: "Compare with the schema file, and write nothing" },
  out: { group: "Project", type: "file", value: "FILE", restricted: true, about: "The module to write" },

  to: { group: "Running", type: "text", value: "ID", restricted: true, about: "Go as far as this migration, and leave it applied" },
  steps: { group: "Running", type: "count", value: "N", restricted: true, about: "At most this many migrations" },
  "dry-run": { group: "Running", type: "switch", restricted: true, about: "Print what would be done, and change nothing" },
  strict: { group: "Running", type: "switch", restricted: true, variables: ["DBMATE_STRICT"], about: "Stop at an edited or out-of-order migration" },
  force: { group: "Running", type: "switch", restricted: true, about: "Continue despite a late, missing or irreversible migration" },
  transaction: { group: "Running", type: "text", value: "MODE", choices: ["batch", "each", "none"], restricted: true, about: "What one transaction covers" },
  "resume-at": { group: "Running", type: "count", value: "N", restricted: true, about: "Carry a partial migration on from this statement" },

  wait: { group: "Waiting", type: "switch", variables: ["DBMATE_WAIT"], about: "First wait for the server to come up" },
  "wait-timeout": { group: "Waiting", type: "duration", value: "TIME", variables: ["DBMATE_WAIT_TIMEOUT"], about: "How long to wait for it (60s)" },
  "wait-interval": { group: "Waiting", type: "duration", value: "TIME", variables: ["DBMATE_WAIT_INTERVAL"], about: "The pause between tries (1s)" },
  "queue-timeout": { group: "Waiting", type: "duration", value: "TIME", about: "How long to wait for another runner (15m)" },
  "lock-timeout": { group: "Waiting", type: "duration", value: "TIME", about: "How long a statement may wait for a table" },
  "lock-retries": { group: "Waiting", type: "count", value: "N", about: "How often to try again after that (0)" },

  scratch: { group: "Rehearsal", type: "text", value: "URL", variables: ["DRIFT_SCRATCH"], about: "A server on which Drift may create a throwaway database" },
  since: { group: "Rehearsal", type: "text", value: "ID", restricted: true, about: "Rehearse the migrations after this one" },

  json: { group: "Output", type: "switch", about: "Print one JSON document, errors too" },
  "exit-code": { group: "Output", type: "switch", restricted: true, about: "Exit with 1 if anything is pending" },
  quiet: { group: "Output", type: "switch", about: "Print no results; status then acts as with --exit-code" },
  verbose: { group: "Output", type: "switch", aliases: ["-v"], variables: ["DBMATE_VERBOSE"], about: "Print how many rows each migration changed" },
  debug: { group: "Output", type: "switch", about: "Say where each setting came from" },
  help: { group: "Output", type: "switch", aliases: ["-h"], about: "Explain Drift, or one command" },
  version: { group: "Output", type: "switch", about: "Print the version" },

  all: { type: "switch", aliases: ["-a"], restricted: true, about: "Every migration, and not only one" },
  migration: { type: "file", value: "FILE", aliases: ["-m"], restricted: true, about: "This file, wherever it is in the order" },
  "no-save": { type: "switch", restricted: true, about: "Run the SQL and leave the history alone" },
  e: { type: "text", value: "NAME", aliases: ["-e"], about: "--environment if there is a config file, and else --env" },
} as const satisfies Record<string, Option>;

export type OptionName = keyof typeof OPTIONS;

interface ValueTypes {
  switch: boolean;
  text: string;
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

/** @param origin The flag or variable that gave the text. */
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
    case "files":
    case "folders":
      return [text];
    default:
      return choices && !choices.includes(text) ? refuse(`Use one of ${choices.join(", ")}.`) : text;
  }
}
