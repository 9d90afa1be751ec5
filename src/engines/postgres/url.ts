import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import type { OpenOptions } from "../../database/engine.ts";
import { formatAddress, parsePort, parseServerUrl, takeParameter } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
export type SslMode = (typeof SSL_MODES)[number];

export interface TlsSettings {
  readonly mode: SslMode;
  /** Paths of files, except that `rootCert` may be `system`. */
  readonly rootCert?: string | undefined;
  readonly revocations?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly keyPassword?: string | undefined;
}

export interface Address {
  /** A name, an IP address, or the folder of a Unix socket. */
  readonly host: string;
  /** Where to connect, if not to what `host` resolves to. */
  readonly hostAddress?: string | undefined;
  readonly port: number;
  readonly tls: TlsSettings;
  /** Zero for no limit. */
  readonly timeoutMs: number;
}

/** All that a URL and the `PG*` variables say. */
export interface PostgresUrl extends Address {
  readonly user: string;
  readonly password: string | undefined;
  readonly passwordFile: string | undefined;
  readonly database: string;
  readonly requireChannelBinding: boolean;
  readonly role: string | undefined;
  /** Run-time settings, by lower-case name. */
  readonly settings: ReadonlyMap<string, string>;
}

export const DEFAULT_TIMEOUT_MS = 30_000;

/** Parameters that tune other drivers and mean nothing to the server. */
const FOR_OTHER_DRIVERS =
  /^(keepalives(_\w+)?|tcp_user_timeout|target_session_attrs|load_balance_hosts|krb\w+|gss(lib|delegation)|ssl(sni|compression|negotiation)|client_encoding|binary_parameters|disable_prepared_binary_result|(statement|description)_cache_\w+|default_query_exec_mode|prefer_simple_protocol|pool_\w+|pgbouncer|uselibpqcompat)$/;

const SETTING_VARIABLES = { timezone: "PGTZ", datestyle: "PGDATESTYLE", application_name: "PGAPPNAME" };

/** Takes a parameter out of the URL, or else reads its variable. As in libpq, an empty value counts as absent. */
type Take = (parameter: string, variable?: string) => string | undefined;

export function parsePostgresUrl(text: string, { env, tls }: Pick<OpenOptions, "env" | "tls">): PostgresUrl {
  const url = parseServerUrl(text);
  const { parameters } = url;
  const take: Take = (parameter, variable) =>
    takeParameter(parameters, parameter) || (variable && env[variable]) || undefined;

  const statedHost = [take("socket"), take("host"), url.host].find(Boolean);
  const hostAddress = take("hostaddr", statedHost ? undefined : "PGHOSTADDR");
  const host = statedHost ?? (env.PGHOST || hostAddress || defaultHost());
  if (take("service", statedHost ? undefined : "PGSERVICE")) throw unsupported("A connection service file");
  if (take("gssencmode", "PGGSSENCMODE") === "require") throw unsupported("GSSAPI encryption");
  if (host.includes(",")) throw unsupported("A list of hosts");
  // Some tools give the socket itself where libpq wants its folder.
  const [, socketFolder, socketPort] = /^(\/.*)\/\.s\.PGSQL\.(\d+)$/.exec(host) ?? [];
  const port = [socketPort, take("port"), url.port?.toString(), env.PGPORT].find(Boolean);
  const user = take("user") ?? url.user ?? (env.PGUSER || systemUser(env));
  const files = personalFiles(env);

  return {
    host: socketFolder ?? host,
    hostAddress,
    port: port ? parsePort(port) : 5432,
    tls: parseTls(take, tls, files.folder),
    timeoutMs: parseTimeout(take("connect_timeout", "PGCONNECT_TIMEOUT")),
    user,
    password: take("password") || url.password || env.PGPASSWORD || undefined,
    passwordFile: take("passfile", "PGPASSFILE") ?? files.passwords,
    database: [take("dbname"), take("database"), url.database, env.PGDATABASE].find(Boolean) ?? user,
    requireChannelBinding: take("channel_binding", "PGCHANNELBINDING") === "require",
    role: take("role"),
    // This comes last, because it takes all remaining parameters.
    settings: parseSettings(take, parameters, env),
  };
}

export function isSocket({ host }: Pick<Address, "host">): boolean {
  return host.startsWith("/");
}

export function describeAddress({ host, port }: Address): string {
  return isSocket({ host }) ? `${host}/.s.PGSQL.${port}` : formatAddress(host, port);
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
  const mode = SSL_MODES.find((mode) => mode === (stated ?? (rootCert === "system" ? "verify-full" : fallback)));
  if (!mode) {
    throw new SettingsError(`"${stated}" is not an sslmode.`, { hint: `Use one of ${SSL_MODES.join(", ")}.` });
  }
  return {
    mode,
    rootCert,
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
    if (value !== "" && !FOR_OTHER_DRIVERS.test(name)) settings.set(name.toLowerCase(), value);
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

function unsupported(what: string): SettingsError {
  return new SettingsError(`${what} is not supported for PostgreSQL.`, {
    hint: "Write the URL like postgres://user:password@host:5432/database?sslmode=require.",
  });
}
