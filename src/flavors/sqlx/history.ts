import type { Cell, Cells, TextRow } from "../../database/tables.ts";
import { hasherOf } from "../../sha256.ts";
import { beyondInt64, compareNumbers } from "../conventions.ts";
import type { HistoryFormat, KnownMigration } from "../flavor.ts";
import { independentRows } from "../unordered-rows.ts";

/** What sqlx writes as the duration until a migration has finished. */
const UNFINISHED = -1;

function createTable(time: string, bytes: string): string[] {
  return [
    `CREATE TABLE {table} (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on ${time},
    success BOOLEAN NOT NULL,
    checksum ${bytes} NOT NULL,
    execution_time BIGINT NOT NULL
)`,
  ];
}

const shape: HistoryFormat["shape"] = {
  columns: [
    { name: "version", type: "bigint" },
    { name: "description", type: "text" },
    { name: "installed_on", type: "now" },
    { name: "success", type: "boolean" },
    { name: "checksum", type: "text" },
    { name: "execution_time", type: "bigint" },
  ],
  key: ["version"],
  exact: {
    postgres: createTable("TIMESTAMPTZ NOT NULL DEFAULT now()", "BYTEA"),
    mysql: createTable("TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP", "BLOB"),
    sqlite: createTable("TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP", "BLOB"),
  },
};

/** @param ignored The characters that the checksum leaves out. */
export function history(engine: string, migrations: ReadonlyMap<string, KnownMigration>, ignored = ""): HistoryFormat {
  let stored = new Map<string, TextRow>();

  function hexOf(migration: KnownMigration | undefined): string {
    const bytes = migration?.files[0]?.bytes ?? "";
    const kept = ignored ? [...ignored].reduce((text, each) => text.replaceAll(each, ""), bytes.toString()) : bytes;
    return hasherOf("sha384").update(kept).digest("hex");
  }

  const checksumOf = (id: string): Buffer => Buffer.from(hexOf(migrations.get(id)), "hex");

  function rowOf(id: string, success: boolean, nanoseconds: Cell, checksum: Cell = checksumOf(id)): Cells {
    const description = migrations.get(id)?.name.replaceAll("_", " ") ?? stored.get(id)?.description ?? "";
    return { version: BigInt(id), description, success, checksum, execution_time: nanoseconds };
  }

  return {
    shape,
    unorderedRows: independentRows,
    rejects: beyondInt64,
    read(rows) {
      stored = new Map(rows.map((row) => [String(row.version), row]));
      const sorted = [...stored].sort(([a], [b]) => compareNumbers(a, b));
      return {
        entries: sorted
          .filter(([, row]) => row.success === "1")
          .map(([id, row]) => ({
            id,
            appliedAt: row.installed_on ?? undefined,
            durationNs: Number(row.execution_time) > 0 ? Number(row.execution_time) : undefined,
            edited: migrations.has(id) && hexOf(migrations.get(id)) !== row.checksum,
            lost: migrations.has(id)
              ? undefined
              : {
                  filename: `${id}_${row.description?.replaceAll(" ", "_")}.sql`,
                  hasChecksum: (other) => hexOf(other) === row.checksum,
                },
          })),
        failed: sorted.flatMap(([id, row]) => (row.success === "1" ? [] : id)),
      };
    },
    record: ({ id, durationNs }) => [
      { action: "delete", cells: { version: BigInt(id), success: false } },
      { action: "insert", cells: rowOf(id, true, durationNs) },
    ],
    unrecord: (id) => [{ action: "delete", cells: { version: BigInt(id) } }],
    failures: {
      started: (id) => [{ action: "put", cells: rowOf(id, false, UNFINISHED) }],
      cleared: (id) => [{ action: "delete", cells: { version: BigInt(id), success: false } }],
    },
    accept: (id) => [{ action: "update", cells: { checksum: checksumOf(id) }, where: { version: BigInt(id) } }],
    portableRows: (ids) =>
      ids.map((id) => {
        const hex = stored.get(id)?.checksum ?? hexOf(migrations.get(id));
        return rowOf(id, true, 0, { sql: engine === "postgres" ? `decode('${hex}', 'hex')` : `X'${hex}'` });
      }),
  };
}
