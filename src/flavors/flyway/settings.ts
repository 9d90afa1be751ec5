// Flyway's settings: those that Drift honours, and those that it must refuse.

import { SettingsError } from "../../errors.ts";
import type { ToolSettings } from "../layout.ts";
import type { FileKind } from "./names.ts";
import { isUnresolved, listOf, normalizeKey } from "./properties.ts";

export interface Placeholder {
  readonly value: string;
  readonly isSecret: boolean;
}

export interface Settings {
  readonly prefixes: Readonly<Record<Exclude<FileKind, "callback">, string>>;
  readonly separator: string;
  readonly suffixes: readonly string[];

  readonly replacesPlaceholders: boolean;
  readonly placeholderPrefix: string;
  readonly placeholderSuffix: string;
  readonly placeholderSeparator: string;
  /** By name in lower case. */
  readonly placeholders: ReadonlyMap<string, Placeholder>;
  readonly environment: string;

  readonly table: string;
  /** The default one comes first. */
  readonly schemas: readonly string[];
  readonly createsSchemas: boolean;
  readonly installedBy: string | undefined;
  /** Set if a database that has tables and no history starts with a baseline. */
  readonly baseline: { readonly version: string; readonly description: string } | undefined;

  readonly initSql: string | undefined;
  readonly usesCallbacks: boolean;
  readonly usesTransactions: boolean;
  readonly mixed: boolean;
  readonly group: boolean;
  readonly outOfOrder: boolean;
  readonly validates: boolean;
}

/** Lists the keys whose values are written in the project's shared files. Any other may be a secret. */
export const SHARED_KEYS = "drift.shared";

/** The settings that decide how files are read and recorded. None of them is a secret. */
const STRUCTURAL =
  /^(table|schemas|defaultschema|mixed|group|outoforder|createschemas|skipdefaultcallbacks|validateonmigrate)$|^(\w*migration(prefix|sep|suffix)|placeholder(?!s\.)|baseline|executein)/;

const JAVA_HINT = "Drift cannot run Java. Rewrite it as SQL files, or remove the setting.";
const REMOVE_HINT = "Remove the setting, or give Drift a variable that overrides it.";

/** Each would change what runs. The pattern matches the values that change nothing, apart from an empty one. */
const UNSUPPORTED: readonly (readonly [key: RegExp, harmless: RegExp, hint: string])[] = [
  [/^target$/, /^latest$/i, "Set FLYWAY_TARGET=latest, and stop at a version with --to."],
  [/^cherrypick$/, /^$/, "Remove the setting, and choose migrations with --only."],
  [/^skipexecutingmigrations$/, /^false$/i, 'Remove the setting, and use "drift mark applied".'],
  [/^dryrunoutput$/, /^$/, "Remove the setting, and use --dry-run."],
  [/^encoding$/, /^utf-?8$/i, "Save the files as UTF-8, which keeps their checksums, and remove the setting."],
  [/^(callbacks|(migration)?resolvers)$/, /^$/, JAVA_HINT],
  [/^skipdefaultresolvers$/, /^false$/i, JAVA_HINT],
  [/^jdbcproperties/, /^$/, "Put it in the URL as a parameter."],
  [/^(erroroverrides|tablespace)$/, /^$/, REMOVE_HINT],
  [/^provisioner$/, /^none$/i, REMOVE_HINT],
];

export function parseSettings(given: ToolSettings): Settings {
  const entries = new Map(Object.entries(given).map(([key, value]) => [normalizeKey(key), { key, value }]));
  for (const [name, { key, value }] of entries) {
    const refusal = UNSUPPORTED.find(([pattern, harmless]) => pattern.test(name) && value && !harmless.test(value));
    if (refusal) throw new SettingsError(`Drift does not support the setting ${key}.`, { hint: refusal[2] });
  }

  const text = (name: string): string | undefined => {
    const { key, value } = entries.get(name.toLowerCase()) ?? {};
    if (!value || !isUnresolved(value) || name.startsWith("initSql")) return value || undefined;
    throw new SettingsError(`The setting ${key} refers to something that Drift cannot fill in.`, {
      hint: "Set the variable that it names, or write the value out.",
    });
  };
  const flag = (name: string, usual: boolean): boolean => {
    const value = text(name)?.toLowerCase() ?? String(usual);
    if (value === "true" || value === "false") return value === "true";
    throw new SettingsError(`The setting ${entries.get(name.toLowerCase())?.key} must be true or false.`);
  };
  const placeholders = [...entries].filter(
    ([name, { value }]) => name.startsWith("placeholders.") && !isUnresolved(value),
  );
  const shared = listOf(given[SHARED_KEYS]);
  const version = text("baselineVersion") ?? "1";
  if (!/^\d+([._]\d+)*$/.test(version)) throw new SettingsError(`The baseline version cannot be "${version}".`);

  return {
    prefixes: {
      versioned: entries.get("sqlmigrationprefix")?.value ?? "V",
      undo: text("undoSqlMigrationPrefix") ?? "U",
      baseline: text("baselineMigrationPrefix") ?? "B",
      repeatable: text("repeatableSqlMigrationPrefix") ?? "R",
    },
    separator: text("sqlMigrationSeparator") ?? "__",
    suffixes: listOf(text("sqlMigrationSuffixes") ?? ".sql"),
    replacesPlaceholders: flag("placeholderReplacement", true),
    placeholderPrefix: text("placeholderPrefix") ?? "${",
    placeholderSuffix: text("placeholderSuffix") ?? "}",
    placeholderSeparator: text("placeholderSeparator") ?? ":",
    placeholders: new Map(
      placeholders.map(([name, { key, value }]) => [
        name.slice("placeholders.".length),
        { value, isSecret: !shared.includes(key) },
      ]),
    ),
    environment: text("environment") ?? "default",
    table: text("table") ?? "flyway_schema_history",
    schemas: [...new Set([...listOf(text("defaultSchema")), ...listOf(text("schemas"))])],
    createsSchemas: flag("createSchemas", true),
    installedBy: text("installedBy"),
    baseline: flag("baselineOnMigrate", false)
      ? { version: version.replaceAll("_", "."), description: text("baselineDescription") ?? "<< Flyway Baseline >>" }
      : undefined,
    initSql: text("initSql") ?? text("initSqls"),
    usesCallbacks: !flag("skipDefaultCallbacks", false),
    usesTransactions: flag("executeInTransaction", true),
    mixed: flag("mixed", false),
    group: flag("group", false),
    outOfOrder: flag("outOfOrder", false),
    validates: flag("validateOnMigrate", true),
  };
}

/** Returns what `embed` may write into a module. */
export function shareable(given: ToolSettings): ToolSettings {
  const shared = listOf(given[SHARED_KEYS]);
  const isSafe = (key: string): boolean =>
    STRUCTURAL.test(normalizeKey(key)) ||
    (shared.includes(key) && /^(placeholders\.|initsql|installedby)/.test(normalizeKey(key)));
  return Object.fromEntries(Object.entries(given).filter(([key]) => key === SHARED_KEYS || isSafe(key)));
}
