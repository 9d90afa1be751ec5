import type { TextRow } from "../../database/tables.ts";
import { SettingsError } from "../../errors.ts";
import type { RawConnection } from "./raw-connection.ts";

/** Holds facts about the server and the session, read once when the session starts. */
export interface Server {
  readonly mariadb: boolean;
  /** A `DROP TABLE` or `CREATE USER` with several names takes effect for all of them or for none. */
  readonly atomicLists: boolean;
  /** Distinguishes the servers behind one address. */
  readonly identity: string;
  readonly connectionId: string;
  readonly database: string | undefined;
  readonly lastInsertId: string;
  readonly charset: string;
  readonly maxPacketBytes: number;
  readonly waitTimeout: string;
  /** True on MySQL 8 with the Performance Schema on. */
  readonly performanceSchema: boolean;
}

/** Older servers hold only one named lock for each session, or have no room for the journal's key. */
const OLDEST = { MySQL: "5.7", MariaDB: "10.2" };

const FACTS = {
  version: "VERSION()",
  identity: "CONCAT_WS(':', @@hostname, @@port, @@server_id)",
  id: "CONNECTION_ID()",
  db: "DATABASE()",
  inserted: "LAST_INSERT_ID()",
  charset: "@@character_set_client",
  packet: "@@max_allowed_packet",
  idle: "@@wait_timeout",
  // Only MySQL reads this comment. MariaDB may have been built without the variable.
  instrumented: "0 /*!80016 + @@performance_schema */",
};

export const DESCRIBE_SERVER: string = `SELECT ${Object.entries(FACTS)
  .map(([name, sql]) => `CAST(CONVERT(${sql} USING utf8mb4) AS BINARY) \`${name}\``)
  .join(", ")} LIMIT 1`;

export async function describeServer(connection: RawConnection): Promise<Server> {
  return serverOf((await connection.rows(DESCRIBE_SERVER))[0] ?? {});
}

/** Takes the row of `DESCRIBE_SERVER`, and throws if the server is too old. */
export function serverOf(row: TextRow): Server {
  const version = String(row.version);
  const mariadb = /mariadb/i.test(version);
  requireSupported(mariadb ? "MariaDB" : "MySQL", version);
  return {
    mariadb,
    atomicLists: !mariadb && !/tidb|vitess/i.test(version) && !isOlder(version, "8.0"),
    identity: String(row.identity),
    connectionId: String(row.id),
    database: row.db ?? undefined,
    lastInsertId: String(row.inserted),
    charset: String(row.charset),
    maxPacketBytes: Number(row.packet),
    waitTimeout: String(row.idle),
    performanceSchema: row.instrumented === "1",
  };
}

function requireSupported(product: keyof typeof OLDEST, version: string): void {
  // For the sake of old replicas, MariaDB 10 may put 5.5.5- before its own version.
  const own = version.replace(/^5\.5\.5-(?=\d)/, "");
  if (!isOlder(own, OLDEST[product])) return;
  throw new SettingsError(
    `The server is ${product} ${own.split("-")[0]}, and Drift needs ${product} ${OLDEST[product]} or later.`,
    { hint: "Upgrade the server." },
  );
}

function isOlder(version: string, than: string): boolean {
  const [[major = 0, minor = 0] = [], [wantedMajor = 0, wantedMinor = 0] = []] = [version, than].map((text) =>
    text.split(".").map((part) => Number.parseInt(part, 10)),
  );
  return major < wantedMajor || (major === wantedMajor && minor < wantedMinor);
}
