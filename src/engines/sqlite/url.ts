import { existsSync } from "node:fs";
import { dirname } from "node:path";
import type { UrlConventions } from "../../database/engine.ts";
import { decodeLeniently, parametersOf } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";

export const IN_MEMORY = ":memory:";

export interface SqliteUrl {
  readonly path: string;
  /** Holds each pragma's value. The values are validated, so they are safe to put in SQL. */
  readonly pragmas: ReadonlyMap<string, string>;
}

const SWITCH = /^(on|off|true|false|yes|no|1|0)$/i;
const NUMBER = /^-?\d+$/;

/** The pragmas that a URL may set. go-sqlite3 spells each with a `_` before it, and has short forms. */
const PRAGMAS: readonly { name: string; values: RegExp; short?: string }[] = [
  { name: "busy_timeout", values: NUMBER, short: "_timeout" },
  { name: "auto_vacuum", values: /^([0-2]|none|full|incremental)$/i, short: "_vacuum" },
  { name: "cache_size", values: NUMBER },
  { name: "case_sensitive_like", values: SWITCH, short: "_cslike" },
  { name: "foreign_keys", values: SWITCH, short: "_fk" },
  { name: "ignore_check_constraints", values: SWITCH },
  { name: "journal_mode", values: /^(delete|truncate|persist|memory|wal|off)$/i, short: "_journal" },
  { name: "recursive_triggers", values: SWITCH, short: "_rt" },
  { name: "secure_delete", values: /^(on|off|true|false|1|0|fast)$/i },
  { name: "synchronous", values: /^([0-3]|off|normal|full|extra)$/i, short: "_sync" },
  { name: "wal_autocheckpoint", values: NUMBER },
];

export function parseSqliteUrl(url: string, conventions: UrlConventions): SqliteUrl {
  const parameters = parametersOf(url);
  const pragmas = new Map<string, string>();
  for (const { name, values, short = name } of PRAGMAS) {
    const value = parameters.get(name) ?? parameters.get(`_${name}`) ?? parameters.get(short);
    if (value === undefined) continue;
    if (!values.test(value)) {
      throw new SettingsError(`The URL parameter ${name} cannot be "${value}".`, {
        hint: `Give a value that PRAGMA ${name} takes.`,
      });
    }
    pragmas.set(name, value);
  }
  return { path: pathOf(url, conventions), pragmas };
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
