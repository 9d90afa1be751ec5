import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { UrlConventions } from "../../database/engine.ts";
import { decodeLeniently, OWN_PARAMETER, parametersOf, takeParameter } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import { isOn } from "./pragmas.ts";

export const IN_MEMORY = ":memory:";

export interface SqliteUrl {
  readonly path: string;
  /** Holds each pragma's value. The values are validated, so they are safe to put in SQL. */
  readonly pragmas: ReadonlyMap<string, string>;
  /** As in SQLite's own URIs: read only, read and write, or create as well. */
  readonly mode: "ro" | "rw" | "rwc";
  /** Names what Drift does not know, as in `the parameter vfs`. */
  readonly unknown: readonly string[];
}

const SWITCH = /^(on|off|true|false|yes|no|1|0)$/i;
const NUMBER = /^-?\d+$/;

/** The pragmas that a URL may set. go-sqlite3 spells each with a `_` before it, and has short forms. */
const PRAGMAS: readonly { name: string; values: RegExp; short?: string }[] = [
  { name: "busy_timeout", values: NUMBER, short: "_timeout" },
  // This and the next must be set before anything is written.
  { name: "page_size", values: NUMBER },
  { name: "auto_vacuum", values: /^([0-2]|none|full|incremental)$/i, short: "_vacuum" },
  { name: "cache_size", values: NUMBER },
  { name: "case_sensitive_like", values: SWITCH, short: "_cslike" },
  { name: "foreign_keys", values: SWITCH, short: "_fk" },
  { name: "ignore_check_constraints", values: SWITCH },
  { name: "journal_mode", values: /^(delete|truncate|persist|memory|wal|off)$/i, short: "_journal" },
  { name: "recursive_triggers", values: SWITCH, short: "_rt" },
  { name: "secure_delete", values: /^(on|off|true|false|1|0|fast)$/i },
  { name: "synchronous", values: /^([0-3]|off|normal|full|extra)$/i, short: "_sync" },
  { name: "locking_mode", values: /^(normal|exclusive)$/i, short: "_locking" },
  { name: "temp_store", values: /^([0-2]|default|file|memory)$/i },
  { name: "query_only", values: SWITCH },
  ...["automatic_index", "fullfsync", "legacy_alter_table", "trusted_schema"].map((name) => ({ name, values: SWITCH })),
  ...["journal_size_limit", "mmap_size", "wal_autocheckpoint"].map((name) => ({ name, values: NUMBER })),
];

/** These tune a pool or a driver in Go, Java, Python, Ruby or Prisma, and mean nothing to a migration. */
const IGNORED = new Set(
  `cache shared_cache _txlock _loc _mutex _time_format _timezone transaction_mode date_class date_precision
  date_string_format enable_load_extension uri timeout check_same_thread detect_types isolation_level cached_statements
  pool connection_limit pool_timeout socket_timeout`.split(/\s+/),
);

export function parseSqliteUrl(url: string, conventions: UrlConventions): SqliteUrl {
  const parameters = parametersOf(url);
  const take = (...names: string[]): string | undefined =>
    names.map((name) => takeParameter(parameters, name)).find((value) => value !== undefined);
  const listed = listedPragmas(url);
  parameters.delete("_pragma");

  const pragmas = new Map<string, string>();
  for (const { name, values, short = name } of PRAGMAS) {
    const [named, inList] = [take(name, `_${name}`, short), takeParameter(listed, name)];
    const value = named ?? inList ?? conventions.sessionSettings?.sqlite?.[name];
    if (value === undefined) continue;
    if (!values.test(value)) throw invalid(name, value, `Give a value that PRAGMA ${name} takes.`);
    pragmas.set(name, value);
  }

  const stated = take("mode") ?? "rwc";
  const mode = (["ro", "rw", "rwc", "memory"] as const).find((known) => known === stated);
  if (!mode) throw invalid("mode", stated, "Use ro, rw, rwc or memory.");
  // A rehearsal copies the pragmas, and must be able to write.
  const readOnly = [take("immutable"), takeParameter(pragmas, "query_only")].some((value) => isOn(value ?? ""));

  const others = [...parameters.keys()].filter((name) => !IGNORED.has(name) && !OWN_PARAMETER.test(name));
  return {
    path: mode === "memory" ? IN_MEMORY : pathOf(url, conventions),
    pragmas,
    mode: readOnly ? "ro" : mode === "memory" ? "rwc" : mode,
    unknown: [
      ...others.map((name) => `the unknown parameter ${name}`),
      ...[...listed.keys()].map((name) => `the unknown pragma ${name}`),
    ],
  };
}

/** Reads each `_pragma=name(value)` or `_pragma=name=value`, as modernc's driver for Go takes them. */
function listedPragmas(url: string): Map<string, string> {
  const pragmas = new Map<string, string>();
  for (const [pair] of url.replace(/^[^?]*/, "").matchAll(/(?<=[?&])_pragma=[^&]*/g)) {
    const text = parametersOf(`?${pair}`).get("_pragma") ?? "";
    const [, name = "", value = ""] = /^\s*(?:main\.)?(\w*)\s*[(=]?\s*['"]?(.*?)['"]?\s*\)?\s*$/s.exec(text) ?? [];
    if (name === "") throw new SettingsError("The URL parameter _pragma must be written like _pragma=foreign_keys(1).");
    pragmas.set(name.toLowerCase(), value);
  }
  return pragmas;
}

function invalid(name: string, value: string, hint: string): SettingsError {
  return new SettingsError(`The URL parameter ${name} cannot be "${value}".`, { hint });
}

function pathOf(url: string, { doubleSlash }: UrlConventions): string {
  const written = url
    .replace(/^[^:]*:(file:)?|\?.*$/gs, "")
    .replace(/^\/\/+(?=[a-z]:[\\/])/i, "")
    .replace(/^\/\/\/+/, "/");
  const encoded = written.replace(/^\/\//, doubleSlash === "absolute" ? "/" : "");
  const path = decodeLeniently(encoded);
  if (/^\/?:memory:$/.test(path)) return IN_MEMORY;
  if (path === "" || path.includes("\0")) {
    throw new SettingsError("The SQLite URL names no file.", { hint: "Write it like sqlite3:app.db." });
  }
  if (doubleSlash === "absolute") return path;

  // The original Drift reads + as a space. It stays a + if the file or its folder exists only under that name.
  const spaced = decodeLeniently(encoded.replaceAll("+", " "));
  if (spaced === path || existsSync(spaced)) return spaced;
  return existsSync(path) || !existsSync(dirname(spaced)) ? path : spaced;
}
