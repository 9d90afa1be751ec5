import { ABSENT, type ObjectCatalog, UNKNOWN_OBJECT } from "../../database/engine.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import { describeStatement } from "../../sql/describe.ts";
import { copiesRows, type ObjectEffect, partsOf } from "../../sql/effects.ts";
import { isOnCluster } from "./analysis.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";

/** @param replicated Other nodes may still have a statement in their queues. */
export function clickHouseObjects(work: RawConnection, replicated: boolean): ObjectCatalog {
  const fingerprint = async (object: ObjectEffect): Promise<string> => {
    const sql = queryFor(object);
    if (!sql) return UNKNOWN_OBJECT;
    const [row] = await work.rows<{ hash: string }>(sql);
    return row?.hash ?? ABSENT;
  };
  return {
    fingerprints: (objects) => Promise.all(objects.map(fingerprint)),
    proves(whole, tookEffect) {
      const [{ sql } = whole] = partsOf(whole, clickhouse);
      const { verb, kind } = describeStatement(clickhouse.tokens(sql));
      return tookEffect ? verb !== "CREATE" || !copiesRows(sql, kind) : !replicated && !isOnCluster(sql);
    },
  };
}

function queryFor({ kind, name, table = name }: ObjectEffect): string | undefined {
  const own = name.map(({ value }) => value).join(".");
  const database = table.length > 1 ? literal(table[0]?.value ?? "") : "currentDatabase()";
  const tableName = literal(table.at(-1)?.value ?? "");
  const hash = (text: string): string => `SELECT toString(sipHash64(${text})) AS hash`;
  const definition = `${hash("create_table_query")} FROM system.tables WHERE database = ${database} AND name = ${tableName}`;
  switch (kind) {
    case "table":
      return definition;
    case "index": {
      const spellings = [own, clickhouse.quoteIdentifier(own)].map(
        (text) => `position(create_table_query, ${literal(`INDEX ${text} `)}) > 0`,
      );
      return `${definition} AND (${spellings.join(" OR ")})`;
    }
    case "column":
      // A nested column is stored as one column for each of its fields.
      return `${hash("concat(type, default_kind, default_expression)")} FROM system.columns
        WHERE database = ${database} AND table = ${tableName} AND (name = ${literal(own)} OR position(name, ${literal(`${own}.`)}) = 1)`;
    case "database":
      return `${hash("name")} FROM system.databases WHERE name = ${literal(own)}`;
    default:
      return undefined;
  }
}
