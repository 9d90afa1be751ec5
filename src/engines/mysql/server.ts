import type { RawConnection } from "./raw-connection.ts";

/** Holds facts about the server and the session, read once when the session starts. */
export interface Server {
  readonly mariadb: boolean;
  /** Distinguishes the servers behind one address. */
  readonly identity: string;
  readonly connectionId: string;
  readonly database: string | undefined;
  readonly lastInsertId: string;
  readonly charset: string;
  readonly maxPacketBytes: number;
  /** True on MySQL 8 with the Performance Schema on. */
  readonly performanceSchema: boolean;
}

const FACTS = {
  version: "VERSION()",
  identity: "CONCAT_WS(':', @@hostname, @@port, @@server_id)",
  id: "CONNECTION_ID()",
  db: "DATABASE()",
  inserted: "LAST_INSERT_ID()",
  charset: "@@character_set_client",
  packet: "@@max_allowed_packet",
  // Only MySQL reads this comment. MariaDB may have been built without the variable.
  instrumented: "0 /*!80016 + @@performance_schema */",
};

export async function describeServer(connection: RawConnection): Promise<Server> {
  const columns = Object.entries(FACTS).map(
    ([name, sql]) => `CAST(CONVERT(${sql} USING utf8mb4) AS BINARY) \`${name}\``,
  );
  const row = await connection.row(`SELECT ${columns.join(", ")}`);
  return {
    mariadb: /mariadb/i.test(String(row.version)),
    identity: String(row.identity),
    connectionId: String(row.id),
    database: row.db ?? undefined,
    lastInsertId: String(row.inserted),
    charset: String(row.charset),
    maxPacketBytes: Number(row.packet),
    performanceSchema: row.instrumented === "1",
  };
}
