import { type ObjectCatalog, UNKNOWN_OBJECT } from "../../database/engine.ts";
import type { QualifiedName } from "../../sql/describe.ts";
import type { ObjectEffect } from "../../sql/effects.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { SystemVariables } from "./settings.ts";

/** The columns of each view in `information_schema` that make up a definition. */
const DEFINITIONS = {
  TABLES: "TABLE_TYPE",
  COLUMNS: "COLUMN_NAME ORDINAL_POSITION COLUMN_DEFAULT IS_NULLABLE COLUMN_TYPE COLLATION_NAME EXTRA COLUMN_COMMENT",
  STATISTICS: "INDEX_NAME NON_UNIQUE SEQ_IN_INDEX COLUMN_NAME SUB_PART INDEX_TYPE",
  TABLE_CONSTRAINTS: "CONSTRAINT_NAME CONSTRAINT_TYPE",
  PARTITIONS: "PARTITION_NAME SUBPARTITION_NAME",
};

export function mysqlObjects(connection: RawConnection, settings: SystemVariables): ObjectCatalog {
  return {
    async fingerprints(objects) {
      const { list } = await settings.runInternal(() => connection.row(`SELECT ${listOf(objects)} AS list`));
      return String(list).split(",");
    },
    embed: (before, objects, after) => ({ sql: `CONCAT(${literal(before)}, ${listOf(objects)}, ${literal(after)})` }),
  };
}

function listOf(objects: readonly ObjectEffect[]): string {
  return `CONCAT_WS(',', ${objects.map((object) => `IFNULL(${fingerprintOf(object)}, '')`).join(", ")})`;
}

/** SQL that gives NULL for an object that does not exist. */
function fingerprintOf({ change, kind, name, table = name }: ObjectEffect): string {
  const own = literal(name.at(-1)?.value ?? "");
  const about = (view: keyof typeof DEFINITIONS, also = ""): string =>
    hashOf(
      view,
      DEFINITIONS[view],
      `TABLE_SCHEMA = ${schemaOf(table)} AND TABLE_NAME = ${literal(table.at(-1)?.value ?? "")}${also}`,
    );
  const named = (view: string, prefix: string, schema = schemaOf(name)): string =>
    hashOf(view, `${prefix}_NAME`, `${prefix}_SCHEMA = ${schema} AND ${prefix}_NAME = ${own}`);

  switch (kind) {
    case "table": {
      if (change !== "alter") return about("TABLES");
      const parts = (["STATISTICS", "TABLE_CONSTRAINTS", "PARTITIONS"] as const).map(
        (view) => `IFNULL(${about(view)}, 0)`,
      );
      return [about("COLUMNS"), ...parts].join(" + ");
    }
    case "column":
      return about("COLUMNS", ` AND COLUMN_NAME = ${own}`);
    case "index":
      return about("STATISTICS", ` AND INDEX_NAME = ${own}`);
    case "trigger":
      return named("TRIGGERS", "TRIGGER", schemaOf(name.length > 1 ? name : table));
    case "routine":
      return named("ROUTINES", "ROUTINE");
    case "event":
      return named("EVENTS", "EVENT");
    case "schema":
    case "database":
      return hashOf("SCHEMATA", "SCHEMA_NAME", `SCHEMA_NAME = ${own}`);
    default:
      return literal(UNKNOWN_OBJECT);
  }
}

/** A sum, because `GROUP_CONCAT` would cut a long text short. */
function hashOf(view: string, columns: string, condition: string): string {
  const values = columns.split(" ").map((column) => `CAST(${column} AS BINARY)`);
  return `(SELECT SUM(CRC32(CONCAT_WS('|', ${values.join(", ")}))) FROM information_schema.${view} WHERE ${condition})`;
}

function schemaOf(name: QualifiedName): string {
  return name.length > 1 ? literal(name[0]?.value ?? "") : "DATABASE()";
}
