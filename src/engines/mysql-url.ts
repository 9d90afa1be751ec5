import { parametersOf, takeParameter, withParameters } from "../database/url.ts";
import { SettingsError } from "../errors.ts";
import { besidePrismaSchema } from "./prisma.ts";

type Parameters = Map<string, string>;

const words = (text: string): string[] => text.trim().split(/\s+/);

/** These tune a pool, or how a driver converts values, and mean nothing to a migration. */
const IGNORED = words(`
  connection_limit max_connection_lifetime max_idle_connection_lifetime pool_timeout prefer_socket schema
  socket_timeout statement_cache_size statement-cache-capacity
  advisory_locks idle_timeout max_connections min_connections pool read_timeout reaping_frequency reconnect strict
  write_timeout auth_plugin binary_prefix use_pure use_unicode serverVersion
  acquireTimeout bigNumberStrings connectionLimit dateStrings decimalNumbers enableKeepAlive idleTimeout maxIdle
  multipleStatements namedPlaceholders queueLimit supportBigNumbers waitForConnections
  allowMultiQueries autoReconnect cachePrepStmts characterEncoding characterSetResults connectionTimeZone
  createDatabaseIfNotExist enabledTLSProtocols nullCatalogMeansCurrent prepStmtCacheSize prepStmtCacheSqlLimit
  rewriteBatchedStatements serverTimezone socketTimeout tinyInt1isBit useJDBCCompliantTimezoneShift
  useLegacyDatetimeCode useServerPrepStmts useUnicode zeroDateTimeBehavior`);

/** Each of Drift's parameters, with the names that others have for it. */
const ALIASES: Readonly<Record<string, readonly string[]>> = {
  socket: ["unix_socket", "socketPath", "localSocket"],
  charset: ["encoding"],
  collation: ["connectionCollation"],
  allowAllFiles: ["allowLoadLocalInfile", "allowLocalInfile", "allow_local_infile", "local_infile"],
  allowCleartextPasswords: ["enable_cleartext_plugin", "enableCleartextPlugin"],
  allowPublicKeyRetrieval: ["get_server_public_key"],
  "ssl-ca": ["ssl_ca", "sslca", "serverSslCert"],
  "ssl-cert": ["ssl_cert"],
  "ssl-key": ["ssl_key", "sslkey"],
};

const PEM_HINT = "Export the certificates as PEM files, and name them with ssl-ca, ssl-cert and ssl-key.";
const ADDRESS_HINT = "Put the address and the account in the URL itself. For Cloud SQL, connect through its proxy.";

/** Ignoring one of these could mean a connection to another server, or one that is less secure. */
const UNSUPPORTED: readonly (readonly [name: RegExp, hint: string])[] = [
  [/^((trust|client)CertificateKeyStoreUrl|(trust|key)Store|sslidentity|ssl_?capath)$/, PEM_HINT],
  [/^((read_)?default_file|socketFactory|cloudSqlInstance|pipe)$/, ADDRESS_HINT],
];

/** MariaDB's driver has its own names for the values of `ssl-mode`. */
const MARIADB_MODES = new Map([
  ["disable", "DISABLED"],
  ["trust", "REQUIRED"],
  ["verify-full", "VERIFY_IDENTITY"],
]);

/** Matches a name that Drift reads itself, or that could be a system variable. */
const NOT_ONLY_JDBC =
  /[_-]|^(user|password|socket|tls|timeout|charset|collation|clientFoundRows|allow(AllFiles|CleartextPasswords|PublicKeyRetrieval))$/;

export function withMysqlParameters(url: string): string {
  return rewrite(url, translate);
}

/** Reads what follows `jdbc:mysql:` or `jdbc:mariadb:`. Like those drivers, it ignores properties that it does not know. */
export function fromMysqlJdbc(rest: string, driver: "mysql" | "mariadb"): string {
  return rewrite(`mysql:${rest}`, (parameters) => {
    // To MariaDB's driver, asking for TLS means checking the certificate.
    if (driver === "mariadb" && isOn(parameters.get("useSsl") ?? parameters.get("useSSL"))) {
      setDefault(parameters, "ssl_verify_identity", "true");
    }
    const zone = parameters.get("connectionTimeZone") ?? parameters.get("serverTimezone");
    if (isOn(parameters.get("forceConnectionTimeZoneToSession")) && zone && !/^(LOCAL|SERVER)$/.test(zone)) {
      setDefault(parameters, "time_zone", zone.replace(/^(UTC|GMT)$/, "+00:00").replace(/^(UTC|GMT)/, ""));
    }
    const properties = [...parameters.keys()].filter((name) => !NOT_ONLY_JDBC.test(name));
    translate(parameters);
    preferTls(parameters);
    for (const name of properties) parameters.delete(name);
  });
}

/** Reads what follows a scheme of Rails, SQLAlchemy or PHP. */
export function fromMysqlClient(rest: string): string {
  return rewrite(`mysql:${rest}`, (parameters) => {
    // In Rails this is a number of milliseconds, which its MySQL adapter does not use.
    if (/^\d+$/.test(parameters.get("timeout") ?? "")) parameters.delete("timeout");
    translate(parameters);
    preferTls(parameters);
  });
}

/** Leaves the text of every parameter that `change` does not touch as it is. */
function rewrite(url: string, change: (parameters: Parameters) => void): string {
  // This ? is probably part of a password. The engine refuses the URL, provided that it still sees the @.
  if (/^[^:]*:\/\/[^/?]*\?.*@/s.test(url)) return url;
  const before = parametersOf(url);
  const after = new Map(before);
  change(after);
  const changed = [...before.keys(), ...after.keys()].filter((name) => before.get(name) !== after.get(name));
  return changed.length === 0 ? url : withParameters(url, new Map(changed.map((name) => [name, after.get(name)])));
}

function translate(parameters: Parameters): void {
  const take = (name: string): string | undefined => takeParameter(parameters, name);
  for (const name of parameters.keys()) {
    const hint = UNSUPPORTED.find(([pattern]) => pattern.test(name))?.[1];
    if (hint) throw new SettingsError(`Drift does not support the parameter ${name} in the database URL.`, { hint });
  }
  for (const name of IGNORED) parameters.delete(name);
  translateTls(parameters);
  for (const [own, names] of Object.entries(ALIASES)) for (const name of names) setDefault(parameters, own, take(name));

  for (const [name, unit] of Object.entries({ connect_timeout: "s", connectTimeout: "ms" })) {
    const amount = take(name);
    if (amount && !/^\d+(\.\d+)?$/.test(amount)) {
      throw new SettingsError(`The parameter ${name} in the database URL must be a number.`);
    }
    setDefault(parameters, "timeout", amount && amount + unit);
  }
  // Prisma allows parentheses around a socket, and Node's drivers take a collation for a character set.
  const [, socket] = /^\((.*)\)$/.exec(parameters.get("socket") ?? "") ?? [];
  if (socket) parameters.set("socket", socket);
  if (/^\w+_(ci|cs|bin)$/i.test(parameters.get("charset") ?? "")) setDefault(parameters, "collation", take("charset"));

  for (const name of ["sessionVariables", "init_command", "initSql"]) {
    for (const [variable, value] of assignmentsIn(name, take(name) ?? "")) setDefault(parameters, variable, value);
  }
}

function translateTls(parameters: Parameters): void {
  const take = (...names: string[]): string | undefined =>
    names.map((name) => takeParameter(parameters, name)).find(Boolean);
  const named = take("sslMode", "ssl_mode");
  const [accept, ssl, use] = [take("sslaccept"), take("ssl"), take("useSSL", "useSsl")];
  const [host, authority] = [
    take("ssl_verify_identity", "ssl_check_hostname", "sslverify"),
    take("ssl_verify_cert", "verifyServerCertificate"),
  ];
  const [disabled, required] = [take("ssl_disabled"), take("requireSSL")];
  const [trustsAny, anyHost] = [take("trustServerCertificate"), take("disableSslHostnameVerification")];
  if (accept && !/^(strict|accept_invalid_certs)$/.test(accept)) {
    throw new SettingsError("The parameter sslaccept in the database URL must be strict or accept_invalid_certs.");
  }
  // Without a key, sslcert is Prisma's name for the authority.
  const certificate = take("sslcert");
  if (parameters.has("sslkey")) setDefault(parameters, "ssl-cert", certificate);
  else if (certificate && accept !== "accept_invalid_certs") parameters.set("sslca", besidePrismaSchema(certificate));

  const namesAuthority = ALIASES["ssl-ca"]?.some((name) => parameters.has(name));
  const rules: [applies: unknown, mode: string][] = [
    [named, MARIADB_MODES.get(named?.toLowerCase() ?? "") ?? String(named)],
    [isOff(use) || isOff(ssl) || isOn(disabled), "DISABLED"],
    [accept === "accept_invalid_certs" || /"rejectUnauthorized"\s*:\s*false/.test(ssl ?? ""), "REQUIRED"],
    [isOn(trustsAny) && isOn(use), "REQUIRED"],
    [isOn(host) && isOn(anyHost), "VERIFY_CA"],
    // SQLAlchemy checks the host name unless it is told not to, and MySQL's own library does not.
    [accept || ssl || isOn(host) || (parameters.has("ssl_ca") && !isOff(host)), "VERIFY_IDENTITY"],
    [namesAuthority || isOn(authority), "VERIFY_CA"],
    [isOn(use) || isOn(required) || ALIASES["ssl-key"]?.some((name) => parameters.has(name)), "REQUIRED"],
  ];
  if (!parameters.has("tls")) setDefault(parameters, "ssl-mode", rules.find(([applies]) => applies)?.[1]);
}

/** The drivers behind these URLs encrypt where the server can. */
function preferTls(parameters: Parameters): void {
  if (![...parameters.keys()].some((name) => /^(tls|socket|ssl-\w+)$/.test(name))) parameters.set("tls", "preferred");
}

/** Reads `a=1, b='x,y'`, with or without a `SET` before it. */
function assignmentsIn(parameter: string, text: string): [name: string, value: string][] {
  const parts = text.replace(/^\s*SET\s+/i, "").match(/(?:'[^']*'|"[^"]*"|\((?:[^()]|\([^()]*\))*\)|[^,;])+/g) ?? [];
  return parts.flatMap((part): [string, string][] => {
    const [, name, value = ""] = /^\s*(?:(?:@@)?SESSION[\s.]\s*|@@)?(\w+)\s*=\s*(.*?)\s*$/is.exec(part) ?? [];
    if (name) return [[name.toLowerCase(), value]];
    if (part.trim() === "") return [];
    throw new SettingsError(`The parameter ${parameter} in the database URL may only set session variables.`, {
      hint: "Write it as name=value,name=value. For SET NAMES, use the parameters charset and collation.",
    });
  });
}

function setDefault(parameters: Parameters, name: string, value: string | undefined): void {
  if (value && !parameters.has(name)) parameters.set(name, value);
}

function isOn(value = ""): boolean {
  return /^(true|yes|1)$/i.test(value);
}

function isOff(value = ""): boolean {
  return /^(false|no|0)$/i.test(value);
}
