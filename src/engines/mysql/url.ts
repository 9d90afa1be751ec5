import type { Certificates } from "../../database/certificates.ts";
import { parametersOf, parseServerUrl, takeParameter } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import { parseDuration } from "../../time.ts";
import { literal } from "./quote.ts";

/** These are the values of MySQL's `ssl-mode`. */
const TLS_MODES = ["disabled", "preferred", "required", "verify_ca", "verify_identity"] as const;
export type TlsMode = (typeof TLS_MODES)[number];

export interface TlsSettings extends Certificates {
  readonly mode: TlsMode;
}

/** Holds the settings read from a URL. */
export interface MysqlUrl {
  readonly host: string;
  readonly port: number;
  readonly socket: string | undefined;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  readonly tls: TlsSettings;
  readonly timeoutMs: number;
  /** The first of these that the server knows is used. */
  readonly charsets: readonly string[] | undefined;
  readonly collation: string | undefined;
  readonly foundRows: boolean;
  readonly localFiles: boolean;
  readonly cleartextPasswords: boolean | undefined;
  readonly publicKeyRetrieval: boolean;
  /** To most drivers this only says how to convert dates, but some make it the session's. */
  readonly timezone: string | undefined;
  /** System variables for the session, each with its value as SQL. */
  readonly variables: ReadonlyMap<string, string>;
}

/** Parameters that only tune Go's driver, and that no server knows. */
const IGNORED = new Set([
  "allowNativePasswords",
  "allowOldPasswords",
  "checkConnLiveness",
  "columnsWithAlias",
  "compress",
  "connectionAttributes",
  "interpolateParams",
  "loc",
  "maxAllowedPacket",
  "multiStatements",
  "parseTime",
  "readTimeout",
  "rejectReadOnly",
  "serverPubKey",
  "timeTruncate",
  "writeTimeout",
]);

const MODE_OF_TLS = new Map<string, TlsMode>([
  ["true", "verify_identity"],
  ["1", "verify_identity"],
  ["custom", "verify_identity"],
  ["skip-verify", "required"],
  ["preferred", "preferred"],
  ["false", "disabled"],
  ["0", "disabled"],
]);

/** Removes a parameter from the URL and returns it. An empty value counts as absent. */
type Take = (name: string) => string | undefined;

export function parseMysqlUrl(url: string): MysqlUrl {
  const { user, password, host, port, database, parameters } = parseServerUrl(url);
  const take: Take = (name) => takeParameter(parameters, name) || undefined;
  const charsets = take("charset")?.split(",");
  const collation = take("collation");
  if (![...(charsets ?? []), collation ?? "none"].every((name) => /^\w+$/.test(name))) {
    throw invalid("charset or collation", "a name such as utf8mb4 or utf8mb4_unicode_ci");
  }
  return {
    host: host ?? "localhost",
    port: port ?? 3306,
    socket: take("socket"),
    user: take("user") ?? user,
    password: take("password") ?? password,
    database,
    tls: readTls(take, parametersOf(url)),
    timeoutMs: readTimeout(take("timeout") ?? "10s"),
    charsets: charsets ?? collation?.split("_", 1),
    collation,
    foundRows: readFlag(take, "clientFoundRows") ?? false,
    localFiles: readFlag(take, "allowAllFiles") ?? false,
    cleartextPasswords: readFlag(take, "allowCleartextPasswords"),
    publicKeyRetrieval: readFlag(take, "allowPublicKeyRetrieval") ?? true,
    timezone: (take("timezone") ?? take("time-zone"))?.replace(/^ /, "+"),
    // This comes last, because it takes all remaining parameters.
    variables: readVariables(parameters),
  };
}

/** The `x-tls-` parameters are golang-migrate's. */
function readTls(take: Take, all: ReadonlyMap<string, string>): TlsSettings {
  const [ca, cert, key] = ["ca", "cert", "key"].map((file) => take(`ssl-${file}`) ?? all.get(`x-tls-${file}`));
  if ((cert === undefined) !== (key === undefined)) {
    throw new SettingsError("The database URL has only one of ssl-cert and ssl-key.", {
      hint: "A client certificate needs both.",
    });
  }
  let mode = readTlsMode(take) ?? (ca || cert ? "verify_identity" : "disabled");
  if (mode === "verify_identity" && all.get("x-tls-insecure-skip-verify") === "true") mode = "required";
  if (readFlag(take, "allowFallbackToPlaintext") && mode === "required") mode = "preferred";
  return { mode, ca, cert, key };
}

function readTlsMode(take: Take): TlsMode | undefined {
  const [tls, sslMode] = [take("tls")?.toLowerCase(), take("ssl-mode")?.toLowerCase().replace("-", "_")];
  const [ofTls, ofSslMode] = [MODE_OF_TLS.get(tls ?? ""), TLS_MODES.find((mode) => mode === sslMode)];
  if (tls && !ofTls) throw invalid("tls", "true, false, skip-verify or preferred");
  if (sslMode && !ofSslMode) throw invalid("ssl-mode", `one of ${TLS_MODES.join(", ").toUpperCase()}`);
  if (ofTls && ofSslMode && ofTls !== ofSslMode) {
    throw new SettingsError("The parameters tls and ssl-mode in the database URL disagree.", {
      hint: "Keep one of them.",
    });
  }
  return ofTls ?? ofSslMode;
}

function readFlag(take: Take, name: string): boolean | undefined {
  const text = take(name);
  if (text === undefined) return undefined;
  if (!/^(true|false|1|0)$/i.test(text)) throw invalid(name, "true or false");
  return /^(true|1)$/i.test(text);
}

function readTimeout(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds === undefined) throw invalid("timeout", "a duration such as 30s or 1m30s");
  return milliseconds;
}

/** Go's driver takes each value as SQL. Those that cannot be SQL, such as `+02:00` or `A,B`, are quoted here. */
function readVariables(parameters: ReadonlyMap<string, string>): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [name, value] of parameters) {
    if (IGNORED.has(name)) continue;
    if (!/^[a-z_][\w.]*$/i.test(name)) {
      throw new SettingsError(`The database URL has the unknown parameter ${name}.`, {
        hint: "The TLS parameters are tls, ssl-mode, ssl-ca, ssl-cert and ssl-key.",
      });
    }
    // A plus sign in a query reads as a space.
    const text = name === "time_zone" ? value.replace(/^(['"]?) /, "$1+") : value;
    variables.set(name, /^-?[\w.]+$|['"(@]/.test(text) ? text : literal(text));
  }
  return variables;
}

function invalid(parameter: string, expected: string): SettingsError {
  return new SettingsError(`The parameter ${parameter} in the database URL must be ${expected}.`);
}
