// Turns a pattern or a list of URLs into the tenants that it means.

import { type ConnectOptions, connect, describeUrl } from "../connect.ts";
import type { Connection } from "../database/connection.ts";
import { SCRATCH_PREFIX } from "../database/scratch-tools.ts";
import type { TenantTools } from "../database/tenant-tools.ts";
import { redactUrls, withDatabase } from "../database/url.ts";
import { standardUrl } from "../engines/registry.ts";
import { NoSuchDatabaseError, SettingsError } from "../errors.ts";
import { compareText } from "../text.ts";

/** Patterns are globs, with `*`, `?`, `[a-z]` and `{a,b}`. */
export type TenantSource =
  | { readonly url: string; readonly schemas: string }
  | { readonly url: string; readonly databases: string }
  | { readonly urls: readonly string[] };

export interface Tenant {
  /** The schema, the database, or the URL without its password. */
  readonly name: string;
  readonly url: string;
  readonly schema?: string;
  readonly poolFor?: NonNullable<TenantTools["schemas"]>["poolFor"];
}

/** @param historyOn Returns the name of the history table on a connection. */
export async function findTenants(
  source: TenantSource,
  options: ConnectOptions,
  historyOn: (db: Connection) => string,
): Promise<Tenant[]> {
  if (["schemas", "databases", "urls"].filter((key) => key in source).length !== 1) {
    throw new SettingsError("Tenants are chosen by schemas, by databases or by URLs.", { hint: "Give one of them." });
  }
  if ("urls" in source) return fromUrls(source.urls, options);

  const url = standardUrl(source.url, options.driver);
  const { engine } = await describeUrl(url, options);
  const tools = await engine.tenantTools?.();
  const open = (target: string): Promise<Connection> => connect(target, { ...options, readOnly: true });
  if ("schemas" in source) {
    const schemas = tools?.schemas ?? refuse(engine.name, "schemas", tools ? "--each-database" : "--each-url");
    await using db = await open(url);
    requireOwnHistory(historyOn(db));
    const names = matching(await db.query(schemas.list), source.schemas, "schema");
    return names.map((name) => ({ name, url: schemas.urlOf(url, name), schema: name, poolFor: schemas.poolFor }));
  }

  const { databases, serverDatabase, schemas }: TenantTools = tools ?? refuse(engine.name, "databases", "--each-url");
  await using db = await open(url).catch((error: unknown) =>
    error instanceof NoSuchDatabaseError ? open(withDatabase(url, serverDatabase)) : Promise.reject(error),
  );
  // Without schemas, the first part of a table's name is a database.
  if (!schemas) requireOwnHistory(historyOn(db));
  const lasting = (await db.query(databases)).filter(({ name }) => !String(name).startsWith(SCRATCH_PREFIX));
  return matching(lasting, source.databases, "database").map((name) => ({ name, url: withDatabase(url, name) }));
}

async function fromUrls(given: readonly string[], options: ConnectOptions): Promise<Tenant[]> {
  if (given.length === 0) throw new SettingsError("The list of tenants is empty.", { hint: "Give one URL a line." });
  const urls = [...new Set(given.map((url) => standardUrl(url, options.driver)))];
  // A URL that cannot be read stops the run before any tenant is changed.
  for (const url of urls) {
    await describeUrl(url, options).catch((cause: unknown) => {
      if (!(cause instanceof SettingsError)) throw cause;
      const place = `Tenant ${given.findIndex((each) => standardUrl(each, options.driver) === url) + 1} of the list`;
      throw new SettingsError(`${place} cannot be used. ${cause.message}`, { cause, hint: cause.hint });
    });
  }
  return urls.map((url) => ({ name: redactUrls(url), url }));
}

function matching(rows: readonly Record<string, unknown>[], pattern: string, kind: string): string[] {
  const glob = globOf(pattern);
  const names = rows.map(({ name }) => String(name)).filter((name) => glob.test(name));
  if (names.length > 0) return names.sort(compareText);
  throw new SettingsError(`No ${kind} matches "${pattern}".`, {
    hint: "Write * for any text and ? for one character, and quote the pattern so that the shell leaves it alone.",
  });
}

function globOf(pattern: string): RegExp {
  const translate = (text: string): string =>
    text.replace(
      /\[(!?)([^\]]+)\]|\{([^{}]*)\}|\*+|\\?./gsu,
      (part, negated?: string, set?: string, choices?: string) => {
        if (set !== undefined) return `[${negated && "^"}${set.replace(/[\\[]/g, "\\$&")}]`;
        if (choices !== undefined) return `(?:${choices.split(",").map(translate).join("|")})`;
        if (part[0] === "*" || part === "?") return part === "?" ? "." : ".*";
        return `\\u{${[...part].at(-1)?.codePointAt(0)?.toString(16)}}`;
      },
    );
  try {
    return new RegExp(`^${translate(pattern)}$`, "su");
  } catch (cause) {
    throw new SettingsError(`"${pattern}" is not a pattern.`, { cause, hint: "Write a range as [0-9] or [a-z]." });
  }
}

function requireOwnHistory(table: string): void {
  if (!table.includes(".")) return;
  throw new SettingsError(`All tenants would share the history in ${table}, so only one would be migrated.`, {
    hint: "Give --migrations-table a name without a dot.",
  });
}

function refuse(engine: string, what: string, instead: string): never {
  throw new SettingsError(`Drift cannot list ${what} on ${engine}.`, { hint: `Use ${instead}.` });
}
