import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import type { OpenOptions } from "../../database/engine.ts";
import { formatAddress, parsePort, parseServerUrl, type ServerUrl, takeParameter } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import { isIgnored, refuseUnsupported, unsupported } from "./parameters.ts";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
export type SslMode = (typeof SSL_MODES)[number];

/** The values of `target_session_attrs`. */
const SERVER_KINDS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const;
export type ServerKind = (typeof SERVER_KINDS)[number];

export interface TlsSettings {
  readonly mode: SslMode;
  /** Paths of files, except that `rootCert` may be `system`. */
  readonly rootCert?: string | undefined;
  readonly revocations?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly keyPassword?: string | undefined;
}

export interface Host {
  /** A name, an IP address, or the folder of a Unix socket. */
  readonly host: string;
  /** Where to connect, if not to what `host` resolves to. */
  readonly hostAddress?: string | undefined;
  readonly port: number;
}

export interface Address extends Host {
  readonly tls: TlsSettings;
  /** Zero for no limit. */
  readonly timeoutMs: number;
}

/** All that a URL and the `PG*` variables say. Its own address is the first of `hosts`, until another is chosen. */
export interface PostgresUrl extends Address {
  readonly hosts: readonly Host[];
  /** Which of several hosts is wanted. */
  readonly serverKind: ServerKind;
  readonly user: string;
  readonly password: string | undefined;
  /** Beats `password` and `passwordFile`. */
  readonly askPassword: OpenOptions["password"];
  readonly passwordFile: string | undefined;
  readonly database: string;
  readonly requireChannelBinding: boolean;
  readonly role: string | undefined;
  /** Run-time settings, by lower-case name. */
  readonly settings: ReadonlyMap<string, string>;
}

export const DEFAULT_TIMEOUT_MS = 30_000;

const SETTING_VARIABLES = { timezone: "PGTZ", datestyle: "PGDATESTYLE", application_name: "PGAPPNAME" };

/** Takes a parameter out of the URL, or else reads its variable. As in libpq, an empty value counts as absent. */
type Take = (parameter: string, variable?: string) => string | undefined;

type UrlOptions = Pick<OpenOptions, "env" | "tls" | "password" | "sessionSettings">;

export function parsePostgresUrl(text: string, options: UrlOptions): PostgresUrl {
  const { env, tls, password, sessionSettings } = options;
  const url = parseServerUrl(text);
  const { parameters } = url;
  const take: Take = (parameter, variable) =>
    takeParameter(parameters, parameter) || (variable && env[variable]) || undefined;

  refuseUnsupported(parameters);
  if (take("gssencmode", "PGGSSENCMODE") === "require") throw unsupported("GSSAPI encryption");
  const hosts = parseHosts(take, url, env);
  const wanted = take("target_session_attrs", "PGTARGETSESSIONATTRS") ?? "any";
  const user = take("user") ?? url.user ?? (env.PGUSER || systemUser(env));
  const files = personalFiles(env);

  return {
    ...hosts[0],
    hosts,
    // With one host there is nothing to choose.
    serverKind: hosts.length > 1 ? oneOf(SERVER_KINDS, wanted, "a target_session_attrs") : "any",
    tls: parseTls(take, tls, files.folder),
    timeoutMs: parseTimeout(take("connect_timeout", "PGCONNECT_TIMEOUT")),
    user,
    password: take("password") || url.password || env.PGPASSWORD || undefined,
    askPassword: password,
    passwordFile: take("passfile", "PGPASSFILE") ?? files.passwords,
    database: [take("dbname"), take("database"), url.database, env.PGDATABASE].find(Boolean) ?? user,
    requireChannelBinding: take("channel_binding", "PGCHANNELBINDING") === "require",
    role: take("role"),
    // This comes last, because it takes all remaining parameters.
    settings: new Map([...Object.entries(sessionSettings?.postgres ?? {}), ...parseSettings(take, parameters, env)]),
  };
}

export function isSocket({ host }: Pick<Address, "host">): boolean {
  return host.startsWith("/");
}

export function describeAddress({ host, port }: Host): string {
  return isSocket({ host }) ? `${host}/.s.PGSQL.${port}` : formatAddress(host, port);
}

/** The variables that lead one of PostgreSQL's own programs to the host that Drift chooses. */
export function hostVariables({ hosts, serverKind }: PostgresUrl): Record<string, string | undefined> {
  return {
    PGHOST: hosts.map(({ host }) => host).join(),
    PGHOSTADDR: hosts.some(({ hostAddress }) => hostAddress) ? hosts.map((host) => host.hostAddress).join() : undefined,
    PGPORT: hosts.map(({ port }) => port).join(),
    PGTARGETSESSIONATTRS: hosts.length > 1 && serverKind === "any" ? "read-write" : serverKind,
  };
}

/** `host`, `hostaddr` and `port` are lists with commas. One port may serve for all hosts. */
function parseHosts(take: Take, url: ServerUrl, env: OpenOptions["env"]): [Host, ...Host[]] {
  const stated = [take("socket"), take("host"), url.host].find(Boolean);
  if (take("service", stated ? undefined : "PGSERVICE")) throw unsupported("A connection service file");
  const split = (text: string | undefined): string[] => (text ? text.split(",").map((part) => part.trim()) : []);
  const addresses = split(take("hostaddr", stated ? undefined : "PGHOSTADDR"));
  const [first = "", ...others] = split(stated ?? (env.PGHOST || addresses.join()));
  const ports = split([take("port"), url.port?.toString(), env.PGPORT].find(Boolean));
  const amount = others.length + 1;
  if (![0, amount].includes(addresses.length) || ![0, 1, amount].includes(ports.length)) {
    throw new SettingsError("The lists of hosts, addresses and ports have different lengths.", {
      hint: "Give each host its port, as in postgres://user@one:5432,two:5432/database.",
    });
  }
  const hostAt = (name: string, index: number): Host => {
    const hostAddress = addresses[index] || undefined;
    // Some tools give the socket itself where libpq wants its folder.
    const [, folder, socketPort] = /^(\/.*)\/\.s\.PGSQL\.(\d+)$/.exec(name) ?? [];
    const port = socketPort ?? ports[ports.length > 1 ? index : 0];
    return { host: folder ?? (name || hostAddress || defaultHost()), hostAddress, port: port ? parsePort(port) : 5432 };
  };
  return [hostAt(first, 0), ...others.map((name, index) => hostAt(name, index + 1))];
}

function oneOf<T extends string>(choices: readonly T[], text: string, what: string): T {
  const choice = choices.find((choice) => choice === text);
  if (choice) return choice;
  throw new SettingsError(`"${text}" is not ${what}.`, { hint: `Use one of ${choices.join(", ")}.` });
}

function parseTls(take: Take, fallback: SslMode, folder: string | undefined): TlsSettings {
  const file = (parameter: string, name: string): string | undefined => {
    const usual = folder && join(folder, name);
    return take(parameter, `PG${parameter.toUpperCase()}`) ?? (usual && existsSync(usual) ? usual : undefined);
  };
  const rootCert = file("sslrootcert", "root.crt");
  const ssl = take("ssl");
  const implied = ssl && (/^(false|0)$/.test(ssl) ? "disable" : "require");
  const stated = take("sslmode", implied ? undefined : "PGSSLMODE") ?? implied;
  const usual = rootCert === "system" ? "verify-full" : fallback;
  const mode = oneOf([...SSL_MODES, "no-verify"], stated ?? usual, "an sslmode");
  return {
    // node-postgres's no-verify is require without an authority to check against.
    ...(mode === "no-verify" ? { mode: "require" } : { mode, rootCert }),
    revocations: file("sslcrl", "root.crl"),
    cert: file("sslcert", "postgresql.crt"),
    key: file("sslkey", "postgresql.key"),
    keyPassword: take("sslpassword"),
  };
}

function parseTimeout(seconds: string | undefined): number {
  if (seconds === undefined) return DEFAULT_TIMEOUT_MS;
  if (/^-?\d{1,6}$/.test(seconds)) return Math.max(Number(seconds), 0) * 1000;
  throw new SettingsError("connect_timeout is not a whole number of seconds.", {
    hint: "Write it like connect_timeout=10, or 0 for no limit.",
  });
}

function parseSettings(take: Take, rest: ReadonlyMap<string, string>, env: OpenOptions["env"]): Map<string, string> {
  const settings = new Map([["application_name", take("fallback_application_name") ?? "drift"]]);
  for (const [name, variable] of Object.entries(SETTING_VARIABLES)) {
    if (env[variable]) settings.set(name, env[variable]);
  }
  for (const [name, value] of [...parseOptions(take("options", "PGOPTIONS") ?? ""), ...rest]) {
    if (value !== "" && !isIgnored(name)) settings.set(name.replace(/^options\[(.*)\]$/, "$1").toLowerCase(), value);
  }
  return settings;
}

/** Reads `-c name=value` and `--name=value`. Other words are kept under `options`, for the server or its proxy. */
function parseOptions(options: string): [string, string][] {
  const settings: [string, string][] = [];
  const others = options.replace(/(?<!\S)(?:-c\s*|--)([^\s=]+)=((?:\\.|\S)*)/g, (_, name: string, value: string) => {
    settings.push([name.replaceAll("-", "_"), value.replace(/\\(.)/g, "$1")]);
    return "";
  });
  return [...settings, ["options", others.trim()]];
}

function personalFiles(env: OpenOptions["env"]): { folder?: string; passwords?: string } {
  if (process.platform === "win32" && env.APPDATA) {
    const folder = join(env.APPDATA, "postgresql");
    return { folder, passwords: join(folder, "pgpass.conf") };
  }
  return env.HOME ? { folder: join(env.HOME, ".postgresql"), passwords: join(env.HOME, ".pgpass") } : {};
}

function defaultHost(): string {
  if (process.platform === "win32") return "localhost";
  return ["/var/run/postgresql", "/run/postgresql"].find((folder) => existsSync(folder)) ?? "/tmp";
}

function systemUser(env: OpenOptions["env"]): string {
  try {
    return env.USER || userInfo().username;
  } catch (cause) {
    throw new SettingsError("The database URL names no user.", { cause, hint: "Add one, or set PGUSER." });
  }
}
