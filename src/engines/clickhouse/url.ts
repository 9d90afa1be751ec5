import type { Certificates } from "../../database/certificates.ts";
import { parsePort, parseServerUrl, type ServerUrl, takeParameter } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import { parseDuration } from "../../time.ts";

export interface TlsSettings extends Certificates {
  readonly verify: boolean;
  readonly serverName: string | undefined;
}

/** Where replicated tables go. Each part may hold the server's macros. */
export interface Cluster {
  readonly name: string;
  readonly replica: string;
  readonly path: string;
}

/** Everything that a ClickHouse URL says. */
export interface ClickHouseUrl {
  readonly host: string;
  /** The port that HTTP goes to. */
  readonly port: number;
  /** The port for the native protocol, which is used if HTTP does not answer. An HTTP URL has none. */
  readonly nativePort: number | undefined;
  readonly path: string;
  readonly tls: TlsSettings | undefined;
  readonly user: string;
  readonly password: string | undefined;
  readonly database: string;
  readonly cluster: Cluster | undefined;
  readonly connectSeconds: number;
  readonly sessionSeconds: number;
  readonly silenceSeconds: number;
  readonly leaseSeconds: number;
  readonly stalledMutationSeconds: number;
  /** The parameters that are sent with every request. */
  readonly requestParameters: Readonly<Record<string, string>>;
  /** The settings that every migration starts with. */
  readonly settings: ReadonlyMap<string, string>;
}

/** Where the password for each new connection comes from. */
export interface Login {
  /** It may be another each time. */
  readonly changes: boolean;
  password(): Promise<string>;
}

/** Options of the Go client. Drift ignores them, because the server would refuse them as settings. */
const GO_CLIENT_PARAMETERS = [
  "alt_hosts",
  "block_buffer_size",
  "block_size",
  "check_connection_liveness",
  "client_info_product",
  "compress",
  "compress_level",
  "conn_max_lifetime",
  "connection_open_strategy",
  "debug",
  "max_compression_buffer",
  "max_idle_conns",
  "max_open_conns",
  "no_delay",
  "pool_size",
  "read_timeout",
  "timeout",
  "write_timeout",
];

const LONGEST_SECONDS = 86_400;

/** Removes a parameter from the URL and returns it. An empty value counts: a bare `secure` means true. */
type Take = (name: string) => string | undefined;

export function parseClickHouseUrl(url: string): ClickHouseUrl {
  const parsed = parseServerUrl(url);
  const take: Take = (name) => takeParameter(parsed.parameters, name);
  for (const name of GO_CLIENT_PARAMETERS) take(name);
  if (take("http_proxy")) {
    throw new SettingsError("Drift cannot reach ClickHouse through the proxy that http_proxy names.", {
      hint: "Connect to the server, or to a reverse proxy in front of it.",
    });
  }
  const users = [take("username"), take("user"), parsed.user];
  const perRequest = ["role", "quota_key"].map((name) => [name, take(name)]);
  return {
    ...parseAddress(parsed, take),
    user: users.find(Boolean) ?? "default",
    password: take("password") ?? parsed.password,
    database: take("database") || parsed.database || "default",
    cluster: parseCluster(take),
    connectSeconds: readSeconds(take, "dial_timeout", 30),
    sessionSeconds: readSeconds(take, "session_timeout", 300),
    silenceSeconds: readSeconds(take, "silence_timeout", 60),
    leaseSeconds: readSeconds(take, "lock_lease", 10),
    stalledMutationSeconds: readSeconds(take, "mutation_stall_timeout", 60),
    requestParameters: Object.fromEntries(perRequest.filter(([, value]) => value)),
    settings: parsed.parameters,
  };
}

function parseAddress(
  { scheme, host = "localhost", port: stated }: ServerUrl,
  take: Take,
): Pick<ClickHouseUrl, "host" | "port" | "nativePort" | "path" | "tls"> {
  if (!/^([\p{L}\p{N}_.-]+|[\da-f:.]+)$/iu.test(host)) {
    throw new SettingsError("The database URL does not name exactly one host.", {
      hint: "Name one node of the cluster: a migration runs in one session, on one server.",
    });
  }
  const native = !/https?$/.test(scheme);
  const tls = parseTls(scheme.endsWith("https"), native && stated === 9440, take);
  const httpPort = take("http_port");
  const nativePort = native ? (stated ?? (tls ? 9440 : 9000)) : undefined;
  const isUsual = stated === undefined || nativePort === 9000 || nativePort === 9440;
  const port = httpPort === undefined ? (isUsual ? (tls ? 8443 : 8123) : stated) : parsePort(httpPort);
  const path = take("http_path") ?? "";
  return { host, port, nativePort, path, tls };
}

function parseTls(byScheme: boolean, byPort: boolean, take: Take): TlsSettings | undefined {
  const secure = readFlag(take, "secure");
  const tls = {
    verify: !readFlag(take, "skip_verify"),
    serverName: take("tls_server_name"),
    ca: take("sslrootcert"),
    cert: take("sslcert"),
    key: take("sslkey"),
  };
  if (!tls.cert !== !tls.key) {
    throw new SettingsError("The database URL has only one of sslcert and sslkey.", { hint: "Give both." });
  }
  if (byScheme || (secure ?? byPort)) return tls;
  if (!tls.ca && !tls.cert) return undefined;
  throw new SettingsError("The database URL names a certificate, but does not ask for TLS.", {
    hint: "Use the scheme clickhouse+https, or add secure=true.",
  });
}

function parseCluster(take: Take): Cluster | undefined {
  const name = take("cluster_macro") || "{cluster}";
  const replica = take("replica_macro") || "{replica}";
  const path = take("zoo_path") || `/clickhouse/tables/${name}/{table}`;
  // As in dbmate, any other value means off.
  const on = take("on_cluster");
  return on === "" || on === "true" ? { name, replica, path } : undefined;
}

function readFlag(take: Take, name: string): boolean | undefined {
  const text = take(name);
  if (text === undefined) return undefined;
  if (/^(|1|t|true)$/i.test(text)) return true;
  if (/^(0|f|false)$/i.test(text)) return false;
  throw new SettingsError(`The URL parameter ${name} is neither true nor false.`, {
    hint: `Write ${name}=true, or leave it out.`,
  });
}

function readSeconds(take: Take, name: string, fallback: number): number {
  const text = take(name);
  if (text === undefined) return fallback;
  const withUnit = /\d$/.test(text) ? `${text}s` : text;
  const seconds = Math.ceil((parseDuration(withUnit) ?? 0) / 1000);
  if (seconds > 0 && seconds <= LONGEST_SECONDS) return seconds;
  throw new SettingsError(`The URL parameter ${name} is not a time between one second and one day.`, {
    hint: `Write it like ${name}=30 or ${name}=2m.`,
  });
}
