import { SettingsError } from "../../errors.ts";
import { parsePort, parseServerUrl, type ServerUrl } from "../url.ts";

export interface TlsSettings {
  readonly verify: boolean;
  readonly serverName: string | undefined;
  /** Paths of PEM files. */
  readonly ca: string | undefined;
  readonly cert: string | undefined;
  readonly key: string | undefined;
}

/** Where replicated tables go. Each part may hold the server's macros. */
export interface Cluster {
  readonly name: string;
  readonly replica: string;
  readonly path: string;
}

/** Everything that a ClickHouse URL says. */
export interface Target {
  readonly host: string;
  /** The port that HTTP goes to. */
  readonly port: number;
  /** The URL is one for the native protocol, and `port` was worked out from this port of it. */
  readonly nativePort: number | undefined;
  readonly path: string;
  readonly tls: TlsSettings | undefined;
  readonly user: string;
  readonly password: string | undefined;
  readonly database: string;
  readonly cluster: Cluster | undefined;
  readonly connectSeconds: number;
  readonly sessionSeconds: number;
  readonly leaseSeconds: number;
  readonly stalledMutationSeconds: number;
  /** Sent with every request. */
  readonly requestParameters: Readonly<Record<string, string>>;
  /** Made at the start of every migration. */
  readonly settings: ReadonlyMap<string, string>;
}

/** What the Go client reads for itself. None has a meaning here, and the server would refuse them as settings. */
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

const SECONDS_IN: Readonly<Record<string, number>> = { ms: 0.001, s: 1, m: 60, h: 3600 };

/** Hands out each parameter once, so that what is left over is for the server. */
class Parameters {
  constructor(readonly left: Map<string, string>) {}

  text(name: string): string | undefined {
    const value = this.left.get(name);
    this.left.delete(name);
    return value;
  }

  flag(name: string): boolean | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    if (/^(|1|t|true)$/i.test(value)) return true;
    if (/^(0|f|false)$/i.test(value)) return false;
    throw new SettingsError(`The URL parameter ${name} is neither true nor false.`, {
      hint: `Write ${name}=true, or leave it out.`,
    });
  }

  seconds(name: string, fallback: number): number {
    const value = this.text(name);
    if (value === undefined) return fallback;
    const parts = /^(\d+(\.\d+)?(ms|s|m|h|$))+$/.test(value) ? [...value.matchAll(/([\d.]+)([a-z]*)/g)] : [];
    const seconds = parts.reduce((sum, [, amount, unit = ""]) => sum + Number(amount) * (SECONDS_IN[unit] ?? 1), 0);
    if (seconds > 0 && seconds <= 86_400) return Math.ceil(seconds);
    throw new SettingsError(`The URL parameter ${name} is not a time between one second and one day.`, {
      hint: `Write it like ${name}=30 or ${name}=2m.`,
    });
  }
}

export function parseTarget(url: string): Target {
  const parsed = parseServerUrl(url);
  const parameters = new Parameters(parsed.parameters);
  for (const name of GO_CLIENT_PARAMETERS) parameters.text(name);
  if (parameters.text("http_proxy")) {
    throw new SettingsError("Drift cannot reach ClickHouse through the proxy that http_proxy names.", {
      hint: "Connect to the server, or to a reverse proxy in front of it.",
    });
  }
  const users = [parameters.text("username"), parameters.text("user"), parsed.user];
  const perRequest = ["role", "quota_key"].map((name) => [name, parameters.text(name)]);
  return {
    ...parseAddress(parsed, parameters),
    user: users.find(Boolean) ?? "default",
    password: parameters.text("password") ?? parsed.password,
    database: parameters.text("database") || parsed.database || "default",
    cluster: parseCluster(parameters),
    connectSeconds: parameters.seconds("dial_timeout", 30),
    sessionSeconds: parameters.seconds("session_timeout", 300),
    leaseSeconds: parameters.seconds("lock_lease", 10),
    stalledMutationSeconds: parameters.seconds("mutation_stall_timeout", 60),
    requestParameters: Object.fromEntries(perRequest.filter(([, value]) => value)),
    settings: parameters.left,
  };
}

function parseAddress(
  { scheme, host = "localhost", port: stated }: ServerUrl,
  parameters: Parameters,
): Pick<Target, "host" | "port" | "nativePort" | "path" | "tls"> {
  if (!/^([\p{L}\p{N}_.-]+|[\da-f:.]+)$/iu.test(host)) {
    throw new SettingsError("The database URL does not name exactly one host.", {
      hint: "Name one node of the cluster: a migration runs in one session, on one server.",
    });
  }
  const native = !/https?$/.test(scheme);
  const tls = parseTls(scheme.endsWith("https"), native && stated === 9440, parameters);
  const httpPort = parameters.text("http_port");
  const nativePort = native && httpPort === undefined ? (stated ?? (tls ? 9440 : 9000)) : undefined;
  const isUsual = stated === undefined || nativePort === 9000 || nativePort === 9440;
  const port = httpPort === undefined ? (isUsual ? (tls ? 8443 : 8123) : stated) : parsePort(httpPort);
  const path = parameters.text("http_path") ?? "";
  return { host, port, nativePort, path, tls };
}

function parseTls(byScheme: boolean, byPort: boolean, parameters: Parameters): TlsSettings | undefined {
  const secure = parameters.flag("secure");
  const tls = {
    verify: !parameters.flag("skip_verify"),
    serverName: parameters.text("tls_server_name"),
    ca: parameters.text("sslrootcert"),
    cert: parameters.text("sslcert"),
    key: parameters.text("sslkey"),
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

function parseCluster(parameters: Parameters): Cluster | undefined {
  const name = parameters.text("cluster_macro") || "{cluster}";
  const replica = parameters.text("replica_macro") || "{replica}";
  const path = parameters.text("zoo_path") || `/clickhouse/tables/${name}/{table}`;
  // As in dbmate, any other value means off.
  const on = parameters.text("on_cluster");
  return on === "" || on === "true" ? { name, replica, path } : undefined;
}
