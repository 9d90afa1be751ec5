import { beyondInt64, compareNumbers, snakeCase, splitNumberedStem, USUAL } from "./conventions.ts";
import type { Flavor, HistoryFormat } from "./flavor.ts";
import { numberedBatches } from "./unordered-rows.ts";

export const DEFAULT_FOLDER = "database/migrations";

const history: HistoryFormat = {
  shape: {
    columns: [
      { name: "id", type: "bigint" },
      { name: "batch", type: "bigint" },
      { name: "applied_at", type: "text" },
      { name: "duration_ns", type: "bigint" },
    ],
    key: ["id"],
    exact: {
      sqlite: [
        `CREATE TABLE {table} (
  id INTEGER PRIMARY KEY NOT NULL,
  batch INTEGER NOT NULL,
  applied_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL
)`,
      ],
    },
  },
  unorderedRows: numberedBatches,
  rejects: beyondInt64,
  read: (rows) => ({
    entries: rows
      .map((row) => ({
        id: String(row.id),
        batch: Number(row.batch),
        appliedAt: row.applied_at ?? undefined,
        durationNs: Number(row.duration_ns),
      }))
      .sort((a, b) => a.batch - b.batch || compareNumbers(a.id, b.id)),
  }),
  record: ({ id, batch, appliedAt, durationNs }) => [
    { action: "insert", cells: { id: BigInt(id), batch, applied_at: appliedAt, duration_ns: durationNs } },
  ],
  unrecord: (id) => [{ action: "delete", cells: { id: BigInt(id) } }],
  // Each gets its own batch, so that a rollback after `load` undoes one migration and not all of them.
  portableRows: (ids) =>
    ids.map((id, index) => ({
      id: BigInt(id),
      batch: index + 1,
      applied_at: "1970-01-01 00:00:00.000",
      duration_ns: 0,
    })),
};

export const drift: Flavor = {
  ...USUAL,
  name: "drift",
  folder: DEFAULT_FOLDER,
  identify: (filename) => (filename.endsWith(".sql") ? splitNumberedStem(filename.slice(0, -4)) : undefined),
  markers: {
    "drift:migrate": "migrate",
    "drift:rollback": "rollback",
    "drift:begin": "begin",
    "drift:end": "end",
    "drift:allow": "allow",
  },
  template: (id, name) => ({ [`${id}_${snakeCase(name)}.sql`]: "-- drift:migrate\n\n-- drift:rollback\n" }),
  historyTable: "drift_migrations",
  ownsTable: (columns) => history.shape.columns.every(({ name }) => columns.includes(name)),
  history: () => history,
  journal: "beside",
  rollbackUnit: "batch",
  transaction: "batch",
  squashes: true,
  urlConventions: { tls: "prefer", searchPath: "first", doubleSlash: "relative" },
};
