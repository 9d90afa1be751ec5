// URL parameters of other drivers that have no counterpart here.

import { SettingsError } from "../../errors.ts";

/** These tune a driver or its pool, and change neither which database is reached nor how safely. */
// biome-ignore format: one group for each driver
const IGNORED = new RegExp(`^(${[
  // libpq
  "keepalives(_\\w+)?|tcp_user_timeout|load_balance_hosts|krb\\w+|gss(lib|delegation)|ssl(sni|compression|negotiation)",
  "client_encoding",
  // lib/pq and pgx
  "binary_parameters|disable_prepared_binary_result|(statement|description)_cache_\\w+|default_query_exec_mode",
  "prefer_simple_protocol|pool_\\w+",
  // sqlx, Prisma, node-postgres, Postgres.js, and the marks in Supabase's URLs
  "statement-cache-capacity|connection_limit|pgbouncer|socket_timeout|max_(idle_)?connection_lifetime|uselibpqcompat|query_timeout",
  "max|max_lifetime|idle_timeout|prepare|fetch_types|supa|workaround",
  // Rails, Doctrine and SQLAlchemy
  "pool|encoding|timeout|reconnect|reaping_frequency|advisory_locks|serverVersion|charset",
  "prepared_statement_cache_size|prepare_threshold|async_fallback|command_timeout",
  // JDBC
  "adaptiveFetch\\w*|allowEncodingChanges|assumeMinServerVersion|authenticationPluginClassName|autosave",
  "binaryTransfer\\w*|cancelSignalTimeout|characterEncoding|charSet|cleanupSavepoints|databaseMetadataCacheFields\\w*",
  "defaultRowFetchSize|disableColumnSanitiser|escapeSyntaxCallMode|groupStartupParameters|hideUnprivilegedObjects",
  "hostRecheckSeconds|loadBalanceHosts|logger(File|Level)|logServerErrorDetail|logUnclosedConnections",
  "maxResultBuffer|(maxSend|receive|recv|send)BufferSize|preferQueryMode|preparedStatementCache\\w+|prepareThreshold",
  "protocolVersion|quoteReturningIdentifiers|readOnlyMode|reWriteBatchedInserts|socketTimeout",
  "(gss|ssl)ResponseTimeout|sslNegotiation|stringtype|tcp(KeepAlive|NoDelay)|unknownLength|useUnicode",
].join("|")})$`);

/** Ignoring one of these would reach another server, or check less than the application does. */
const UNSUPPORTED: Readonly<Record<string, string>> = {
  socketFactory: "Connect by host and port, through the provider's proxy if it has one.",
  sslfactory: "Say what to check with sslmode and sslrootcert.",
  sslhostnameverifier: "Say what to check with sslmode and sslrootcert.",
  sslidentity: 'Convert the file to PEM with "openssl pkcs12", and give sslcert and sslkey.',
};

export function isIgnored(parameter: string): boolean {
  return IGNORED.test(parameter);
}

export function refuseUnsupported(parameters: ReadonlyMap<string, string>): void {
  for (const [name, hint] of Object.entries(UNSUPPORTED)) {
    if (parameters.get(name)) throw unsupported(`The URL parameter ${name}`, hint);
  }
}

export function unsupported(
  what: string,
  hint = "Write the URL like postgres://user:password@host:5432/database?sslmode=require.",
): SettingsError {
  return new SettingsError(`${what} is not supported for PostgreSQL.`, { hint });
}
