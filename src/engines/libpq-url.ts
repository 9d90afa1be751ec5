// Rewrites the PostgreSQL addresses of other drivers as a URL with libpq's parameters, which the engine reads.

import { decodeLeniently, formatHost, isKeywordString, parametersOf, withParameters } from "../database/url.ts";
import { SettingsError } from "../errors.ts";

/** Parameters to set, or with an undefined value to remove. */
type Changes = Map<string, string | undefined>;

const SERVER_TYPES = new Map([
  ["primary", "read-write"],
  ["master", "read-write"],
  ["preferPrimary", "any"],
  ["secondary", "read-only"],
  ["slave", "read-only"],
  ["preferSecondary", "prefer-standby"],
  ["preferSlave", "prefer-standby"],
]);

/** Another driver's parameter, libpq's name for it, and how to convert the value. None is a setting of the server. */
const ALIASES: readonly (readonly [alias: string, name: string, convert?: (value: string) => string])[] = [
  // Prisma's is one name, whose case counts.
  ["schema", "search_path", (name) => (/^[a-z_][a-z\d_]*$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`)],
  ["schema_search_path", "search_path"],
  ["min_messages", "client_min_messages"],
  ["currentSchema", "search_path"],
  ["ApplicationName", "application_name"],
  ["connectTimeout", "connect_timeout"],
  ["loginTimeout", "connect_timeout"],
  ["channelBinding", "channel_binding"],
  ["gssEncMode", "gssencmode"],
  ["sslMode", "sslmode"],
  ["ssl-mode", "sslmode"],
  ["ssl-root-cert", "sslrootcert"],
  ["ssl-ca", "sslrootcert"],
  ["ssl-cert", "sslcert"],
  ["ssl-key", "sslkey"],
  ["readOnly", "default_transaction_read_only"],
  ["targetServerType", "target_session_attrs", (type) => SERVER_TYPES.get(type) ?? type],
];

const PRISMA_PARAMETERS = ["schema", "sslaccept", "sslidentity", "connection_limit", "socket_timeout"];

const HOST_AND_PORT = /^(?:\[(.*)\]|([^:]*))(?::(\d*))?$/;
const KEYWORD_PAIR = /\s*([\w.-]+)\s*=\s*(?:'((?:\\.|[^'\\])*)'|(?!')((?:\\.|[^\s\\])*))\s*/gsy;

/** Renames other drivers' parameters, and moves a list of hosts into `host` and `port`. libpq's own names win. */
export function withLibpqParameters(original: string): string {
  const url = moveHostList(original);
  const stated = parametersOf(url);
  const changes = prismaTls(stated);
  for (const [alias, name, convert = String] of ALIASES) {
    const value = stated.get(alias);
    if (value === undefined) continue;
    changes.set(alias, undefined);
    if (value && !stated.get(name) && !changes.has(name)) changes.set(name, convert(value));
  }
  return changes.size > 0 ? withParameters(url, changes) : url;
}

/** @param rest What follows `jdbc:postgresql:`, which may be only a database's name. */
export function fromJdbc(rest: string): string {
  const address = rest.startsWith("//") ? rest : `///${rest.replace(/^\//, "")}`;
  const url = `postgres:${address.replace(/^\/\/(?=[/?:]|$)/, "//localhost")}`;
  const stated = parametersOf(url);
  const changes: Changes = new Map();
  const mode = stated.get("sslmode") ?? stated.get("sslMode");
  // To this driver, ssl=true or a bare ssl means that the server's certificate and name are checked.
  const demandsTls = mode ? /^(require|verify)/.test(mode) : /^(true)?$/i.test(stated.get("ssl") ?? "false");
  if (demandsTls && !mode) changes.set("sslmode", "verify-full");

  const factory = stated.get("sslfactory")?.replace("org.postgresql.ssl.", "");
  if (factory === "NonValidatingFactory" && demandsTls) changes.set("sslmode", "no-verify");
  if (factory === "DefaultJavaSSLFactory" && !stated.has("sslrootcert")) changes.set("sslrootcert", "system");
  if (/^(NonValidating|DefaultJavaSSL|(jdbc4\.)?LibPQ)Factory$/.test(factory ?? ""))
    changes.set("sslfactory", undefined);
  return withParameters(url, changes);
}

/** SQLAlchemy repeats `host=name:port` for a list of hosts, and its asyncpg driver says `ssl` for `sslmode`. */
export function fromSqlAlchemy(rest: string): string {
  const stated = parametersOf(rest);
  const hosts = Array.from(rest.matchAll(/[?&]host=([^&]+)/g), ([, host = ""]) => decodeLeniently(host));
  const changes = (hosts.every((host) => !host.includes("/")) && hostParameters(hosts)) || new Map();
  const ssl = stated.get("ssl") ?? "";
  if (/^(disable|allow|prefer|verify-)/.test(ssl) && !stated.has("sslmode")) changes.set("sslmode", ssl);
  return withParameters(`postgres:${rest}`, changes);
}

/** Reads libpq's `host=… dbname=…`. Returns undefined for text in another form. */
export function fromKeywords(text: string): string | undefined {
  if (!isKeywordString(text)) return undefined;
  const pairs = [...text.matchAll(KEYWORD_PAIR)];
  if (pairs.map(([whole]) => whole).join("") !== text) {
    // The place is not shown, because it may be the rest of a password.
    throw new SettingsError("The connection string is not a list of keyword=value pairs.", {
      hint: "Put single quotes around a value that is empty or has spaces, and a backslash before a quote in it.",
    });
  }
  const values = new Map(
    pairs.map(([, key = "", quoted, bare = ""]) => [key, (quoted ?? bare).replace(/\\(.)/gs, "$1")]),
  );
  const take = (key: string, pattern = /./): string => {
    const value = values.get(key) ?? "";
    return pattern.test(value) && values.delete(key) ? value : "";
  };
  const [user, password, database] = ["user", "password", "dbname"].map((key) => encodeURIComponent(take(key)));
  const login = password ? `${user}:${password}@` : user && `${user}@`;
  // A socket's folder and a list stay parameters.
  const host = formatHost(take("host", /^[\w.:-]+$/));
  const port = host && take("port", /^\d+$/);
  return withParameters(`postgres://${login}${host}${port && `:${port}`}/${database}`, values);
}

function moveHostList(url: string): string {
  const [, start, list = "", end] = /^([^/]*\/\/(?:[^/?#]*@)?)([^/?#@]*,[^/?#@]*)([/?].*)?$/s.exec(url) ?? [];
  const changes = start && hostParameters(list.split(","));
  if (!changes) return url;
  // As with a single host, the parameters beat the address.
  for (const [name, value] of parametersOf(url)) if (value) changes.delete(name);
  return withParameters(start + (end ?? ""), changes);
}

/** Returns undefined unless each entry is a host with an optional port. */
function hostParameters(entries: readonly string[]): Changes | undefined {
  const parts = entries.map((entry) => HOST_AND_PORT.exec(entry));
  if (parts.length === 0 || parts.includes(null)) return undefined;
  const ports = parts.map((part) => part?.[3] ?? "");
  const changes: Changes = new Map([
    ["host", parts.map((part) => decodeLeniently(part?.[1] ?? part?.[2] ?? "")).join()],
  ]);
  return ports.some(Boolean) ? changes.set("port", ports.join()) : changes;
}

/** Prisma's `sslcert` is the authority and not the client's certificate, and `sslaccept` says whether to check it. */
function prismaTls(stated: ReadonlyMap<string, string>): Changes {
  const changes: Changes = new Map();
  const isPrisma = PRISMA_PARAMETERS.some((name) => stated.has(name));
  const accept = stated.get("sslaccept");
  if (isPrisma && stated.has("sslcert") && !stated.has("sslkey") && !stated.has("sslrootcert")) {
    changes.set("sslcert", undefined);
    if (accept !== "accept_invalid_certs") changes.set("sslrootcert", stated.get("sslcert"));
  }
  if (accept === undefined) return changes;
  if (accept !== "strict" && accept !== "accept_invalid_certs") {
    throw new SettingsError(`The URL parameter sslaccept cannot be "${accept}".`, {
      hint: "Use strict or accept_invalid_certs.",
    });
  }
  if (accept === "strict" && stated.get("sslmode") !== "disable") changes.set("sslmode", "verify-full");
  return changes.set("sslaccept", undefined);
}
