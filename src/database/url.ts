import { SettingsError } from "../errors.ts";

/** A server URL, percent-decoded. Parts that it does not state are undefined. */
export interface ServerUrl {
  readonly scheme: string;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly host: string | undefined;
  readonly port: number | undefined;
  readonly database: string | undefined;
  /** Without the parameters that are Drift's own. */
  readonly parameters: Map<string, string>;
}

/** Parameters for retries, pooling or the history table. They are never sent to a server. */
export const OWN_PARAMETER =
  /^(retry_(attempts|delay)|(initial|max|max_idle)_pool_size|checkout_timeout|prepared_statements(_cache)?|x-.*)$/;

/** An `@` is expected in these parameters. Anywhere else after the host, it shows that a password was cut short. */
const PARAMETER_WITH_AT =
  /(?<=[?&])(user(name)?|password|application_name|ApplicationName|options|host|socket|passfile|(ssl-?|x-tls-)\w+)=[^&]*/g;

const SHAPE = /^([a-z][a-z\d+.-]*):(?:\/\/((?:[^/?#]*@)?(?:unix\([^)]*\)|[^/?#]*)))?([^?#]*)(?:\?(.*))?$/is;

const FIRST_KEYWORD =
  /^(host(addr)?|port|dbname|database|user|pass(word|file)|ssl\w+|options|service|application_name|connect_timeout|target_session_attrs|channel_binding|client_encoding|gssencmode|search_path)\s*=/;

const ENCODING_HINT = "Percent-encode the user name and password: / is %2F, ? is %3F, # is %23, @ is %40 and % is %25.";

/** Returns the scheme in lower case. A Windows drive letter does not count as one. */
export function schemeOf(url: string): string | undefined {
  return /^(?![a-z]:(?:\\|\/[^/]))([a-z][a-z\d+.-]*):/i.exec(url)?.[1]?.toLowerCase();
}

/** Whether the text is in libpq's form `host=… dbname=…`, and not in .NET's, which has semicolons between the pairs. */
export function isKeywordString(text: string): boolean {
  return FIRST_KEYWORD.test(text) && !/^(?!password)\w+=[^\s']*;[\w ]+=/.test(text);
}

/** This does not use `new URL`, which reads `postgres://u:12/x@host/d` as host `u`, and rejects an empty host. */
export function parseServerUrl(url: string): ServerUrl {
  const [, scheme, authority = "", path = "", query = ""] = SHAPE.exec(url) ?? [];
  if (scheme === undefined || `${path}?${query}`.replace(PARAMETER_WITH_AT, "").includes("@")) {
    throw new SettingsError("The database URL is ambiguous: Drift cannot tell where its password ends.", {
      hint: ENCODING_HINT,
    });
  }
  const at = authority.lastIndexOf("@");
  const [user, password] = splitOnce(authority.slice(0, Math.max(at, 0)), ":");
  const address = parseAddress(authority.slice(at + 1));
  const parameters = parseParameters(query);
  for (const name of parameters.keys()) if (OWN_PARAMETER.test(name)) parameters.delete(name);
  if (address.socket) parameters.set("socket", address.socket);

  return {
    scheme: scheme.toLowerCase(),
    user: decode(user) || undefined,
    password: password === undefined ? undefined : decode(password),
    host: address.host,
    port: address.port,
    database: decode(path.replace(/^\//, "")) || undefined,
    parameters,
  };
}

/** Every parameter of a URL of any scheme, Drift's own included. */
export function parametersOf(url: string): Map<string, string> {
  return parseParameters(splitOnce(url, "?")[1] ?? "", decodeLeniently);
}

/** The same URL with another database. */
export function withDatabase(url: string, database: string): string {
  const [, scheme, authority = "", , query = ""] = SHAPE.exec(url) ?? [];
  const kept = query.split("&").filter((pair) => pair !== "" && !/^(database|dbname)=/.test(pair));
  return `${scheme}://${authority}/${encodeURIComponent(database)}${kept.length > 0 ? `?${kept.join("&")}` : ""}`;
}

/** Whether the URL has a password of its own. */
export function hasPassword(url: string): boolean {
  return /^[^/]*\/\/[^:/?#]*:[^/?#]+@/.test(url) || Boolean(parametersOf(url).get("password"));
}

/** Whether two URLs name the same user on the same server, in the same words. */
export function isSameLogin(one: string, other: string): boolean {
  const loginOf = (url: string): string => {
    const { user, host, port, parameters } = parseServerUrl(url);
    const overrides = ["user", "username", "host", "hostaddr", "socket", "port"].map((name) => parameters.get(name));
    return JSON.stringify([user, host, port, overrides]);
  };
  return loginOf(one) === loginOf(other);
}

/** Hides the password of every URL and connection string in the text. When in doubt, it hides too much. */
export function redactUrls(text: string): string {
  return (
    text
      // Named passwords come first, since an @ in one would look like the end of a user name and password.
      .replace(/([?&][\w.-]*(?:password\d?|pwd)=)[^&\s]*/gi, "$1********")
      .replace(/((?<![?&\w.-])[\w.-]*password\s*=\s*|;\s*pwd=)(?:'(?:\\.|[^'\\])*'?)?(?:\\.|\S)*/gi, "$1********")
      .replace(/(:\/\/[^:/\s]*:).*@/g, "$1********@")
      .replace(/(:\/\/[^:/\s[@(]*:)(?!\d*(?:[/?\s"'),]|\.?$|[.:]\s)|\*)[^\s"]*/g, "$1********")
      .replace(/((?:^|[\s"])(?!jdbc:[\w:]+\/\/)[^\s:/"]+:)(?!\/\/)\S*@/g, "$1********@")
  );
}

export function parsePort(text: string): number {
  const port = /^\d{1,5}$/.test(text) ? Number(text) : 0;
  if (port >= 1 && port <= 65535) return port;
  // The text is not shown: in `postgres://user:secret/db` it is a password.
  throw new SettingsError("The port in the database URL is not a number from 1 to 65535.", {
    hint: `Write it as scheme://user:password@host:port/database. ${ENCODING_HINT}`,
  });
}

export function formatAddress(host: string, port: number): string {
  return `${formatHost(host)}:${port}`;
}

export function formatHost(host: string): string {
  return host.includes(":") ? `[${host}]` : host;
}

/** Also reads `tcp(host:port)` and `unix(/path)`, as URLs for Go's MySQL driver have them. */
function parseAddress(text: string): { host?: string | undefined; port?: number | undefined; socket?: string } {
  const [, network, inner = text] = /^(tcp|unix)\((.*)\)$/.exec(text) ?? [];
  if (network === "unix") return { socket: decode(inner) };
  if (/:\d+,/.test(inner)) {
    throw new SettingsError("The database URL lists several hosts, and Drift cannot read the list.", {
      hint: "Name the one server that takes writes. Only PostgreSQL takes a list, as host1:5432,host2:5432.",
    });
  }
  const bracketed = /^\[(.*)\](?::(.*))?$/.exec(inner);
  const [host = "", port] = bracketed ? bracketed.slice(1) : splitOnce(inner, ":");
  return { host: decode(host) || undefined, port: port ? parsePort(port) : undefined };
}

function parseParameters(query: string, decodePart: (text: string) => string = decode): Map<string, string> {
  const pairs = query.split("&").filter((pair) => pair !== "");
  return new Map(
    pairs.map((pair) => {
      const [name, value = ""] = splitOnce(pair, "=");
      // Go's tools read + as a space, but a password more likely means the sign itself.
      return [decodePart(name), decodePart(name.endsWith("password") ? value : value.replaceAll("+", " "))];
    }),
  );
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new SettingsError("The database URL has a % that is not followed by a valid escape.", {
      hint: ENCODING_HINT,
    });
  }
}

export function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function splitOnce(text: string, separator: string): [string, string?] {
  const index = text.indexOf(separator);
  return index < 0 ? [text] : [text.slice(0, index), text.slice(index + 1)];
}

/** Sets these parameters in the URL. An undefined value removes the parameter. */
export function withParameters(url: string, changes: ReadonlyMap<string, string | undefined>): string {
  const [, base = url, query = ""] = /^([^?]*)\?(.*)$/s.exec(url) ?? [];
  const kept = query
    .split("&")
    .filter((pair) => pair !== "" && !changes.has(decodeLeniently(pair.split("=")[0] ?? "")));
  const added = [...changes].flatMap(([name, value]) =>
    value === undefined ? [] : [`${encodeURIComponent(name)}=${encodeURIComponent(value)}`],
  );
  return [base, [...kept, ...added].join("&")].filter(Boolean).join("?");
}

/** Returns a parameter and removes it, so that the remaining ones can go to the server as settings. */
export function takeParameter(parameters: Map<string, string>, name: string): string | undefined {
  const value = parameters.get(name);
  parameters.delete(name);
  return value;
}
