// Prisma's history has a row for each attempt. A row has finished, has been rolled back, or else has failed.

import type { Engine } from "../../database/engine.ts";
import type { Cell, Cells, TextRow } from "../../database/tables.ts";
import { formatTimestamp, parseTimestamp } from "../../time.ts";
import { longerThan } from "../conventions.ts";
import type { HistoryChange, HistoryContent, HistoryEntry, HistoryFormat, NewEntry } from "../flavor.ts";
import {
  checksumOf,
  compareInLocale,
  compareWithFiles,
  hashOf,
  type Migrations,
  portableChecksumOf,
  timeInName,
} from "../orm/files.ts";
import { independentRows } from "../unordered-rows.ts";

const UNFINISHED = 'Drift has not finished this migration. "drift status" shows how far it got.';

const SHAPE: HistoryFormat["shape"] = {
  columns: [
    { name: "id", type: "key" },
    { name: "migration_name", type: "key" },
  ],
  key: ["id"],
  exact: {
    postgres: [
      "CREATE TABLE {table} (id VARCHAR(36) PRIMARY KEY NOT NULL, checksum VARCHAR(64) NOT NULL, finished_at TIMESTAMPTZ, migration_name VARCHAR(255) NOT NULL, logs TEXT, rolled_back_at TIMESTAMPTZ, started_at TIMESTAMPTZ NOT NULL DEFAULT now(), applied_steps_count INTEGER NOT NULL DEFAULT 0)",
    ],
    mysql: [
      "CREATE TABLE {table} (id VARCHAR(36) PRIMARY KEY NOT NULL, checksum VARCHAR(64) NOT NULL, finished_at DATETIME(3), migration_name VARCHAR(255) NOT NULL, logs TEXT, rolled_back_at DATETIME(3), started_at DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3), applied_steps_count INTEGER UNSIGNED NOT NULL DEFAULT 0) DEFAULT CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci",
    ],
    sqlite: [
      'CREATE TABLE {table} ("id" TEXT PRIMARY KEY NOT NULL, "checksum" TEXT NOT NULL, "finished_at" DATETIME, "migration_name" TEXT NOT NULL, "logs" TEXT, "rolled_back_at" DATETIME, "started_at" DATETIME NOT NULL DEFAULT current_timestamp, "applied_steps_count" INTEGER UNSIGNED NOT NULL DEFAULT 0)',
    ],
  },
};

interface Attempt {
  readonly id: string;
  readonly startedAt: number;
}

export function history(engine: Engine, migrations: Migrations): HistoryFormat {
  return new PrismaHistory(engine.name, migrations);
}

class PrismaHistory implements HistoryFormat {
  readonly shape = SHAPE;
  readonly unorderedRows = independentRows;
  readonly rejects = longerThan(255);
  readonly #engine: string;
  readonly #migrations: Migrations;
  /** The rows that have not been rolled back. */
  #live: readonly TextRow[] = [];
  /** The rows that this run has begun, by the migration's name. */
  readonly #attempts = new Map<string, Attempt>();
  #lastStart = 0;

  constructor(engine: string, migrations: Migrations) {
    this.#engine = engine;
    this.#migrations = migrations;
  }

  read(rows: readonly TextRow[]): HistoryContent {
    const nameOf = (row: TextRow): string => String(row.migration_name);
    this.#attempts.clear();
    this.#live = rows
      .filter((row) => !row.rolled_back_at)
      .sort((a, b) => timeIn(a.started_at) - timeIn(b.started_at) || compareInLocale(nameOf(a), nameOf(b)));
    this.#lastStart = timeIn(this.#live.at(-1)?.started_at);
    return {
      entries: this.#live.filter((row) => row.finished_at).map((row) => this.#entryOf(row)),
      failed: this.#live.filter((row) => !row.finished_at).map(nameOf),
    };
  }

  readonly failures = {
    started: (name: string): HistoryChange[] => {
      const attempt = this.#attempts.get(name) ?? this.#newAttempt(Date.now());
      this.#attempts.set(name, attempt);
      return this.#put(name, attempt, { finished_at: null, logs: UNFINISHED, applied_steps_count: 0 });
    },
    cleared: (name: string): HistoryChange[] => {
      const id = this.#attempts.get(name)?.id;
      return [...this.#rollBackFailures(name), ...(id ? [{ action: "delete", cells: { id } } as const] : [])];
    },
  };

  record({ id: name, durationNs }: NewEntry): HistoryChange[] {
    const now = Date.now();
    const duration = typeof durationNs === "number" ? Math.round(durationNs / 1e6) : 0;
    const attempt = this.#attempts.get(name) ?? this.#newAttempt(now - duration);
    // A migration that is only marked has no duration, and gets the row of `prisma migrate resolve --applied`.
    const outcome = durationNs === 0 ? { logs: "", applied_steps_count: 0 } : { logs: null, applied_steps_count: 1 };
    return this.#put(name, attempt, { finished_at: this.#time(Math.max(now, attempt.startedAt)), ...outcome });
  }

  unrecord(name: string): HistoryChange[] {
    return [{ action: "delete", cells: { migration_name: name } }];
  }

  accept(name: string): HistoryChange[] {
    const cells = { checksum: this.#checksum(name) };
    return this.#rowsOf(name).map(({ id = null }) => ({ action: "update", cells, where: { id } }));
  }

  /** Prisma takes the order of application from the times, so they come from the names. */
  portableRows(names: readonly string[]): Cells[] {
    return names.map((name) => {
      const migration = this.#migrations.get(name);
      const time = this.#time(timeInName(name) ?? Date.UTC(2000, 0) + 1000 * Number(/^\d{0,8}/.exec(name)?.[0]));
      return {
        migration_name: name,
        id: hashOf(name).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-4$3-8$4-$5"),
        checksum: migration ? portableChecksumOf(migration) : (this.#rowsOf(name).at(-1)?.checksum ?? ""),
        started_at: time,
        finished_at: time,
        applied_steps_count: 1,
      };
    });
  }

  #entryOf(row: TextRow): HistoryEntry {
    const [id, start, end] = [String(row.migration_name), timeIn(row.started_at), timeIn(row.finished_at)];
    return {
      id,
      appliedAt: formatTimestamp(new Date(end)),
      durationNs: end > start ? (end - start) * 1e6 : undefined,
      ...compareWithFiles(id, row.checksum ?? "", this.#migrations),
    };
  }

  /** No two attempts start in the same millisecond, because that time is all that orders them. */
  #newAttempt(start: number): Attempt {
    this.#lastStart = Math.max(start, this.#lastStart + 1);
    return { id: crypto.randomUUID(), startedAt: this.#lastStart };
  }

  #put(name: string, { id, startedAt }: Attempt, outcome: Cells): HistoryChange[] {
    const cells = { id, checksum: this.#checksum(name), migration_name: name, started_at: this.#time(startedAt) };
    return [...this.#rollBackFailures(name), { action: "put", cells: { ...cells, ...outcome } }];
  }

  #rollBackFailures(name: string): HistoryChange[] {
    const cells = { rolled_back_at: this.#time(Date.now()) };
    return this.#rowsOf(name)
      .filter((row) => !row.finished_at)
      .map(({ id = null }) => ({ action: "update", cells, where: { id } }));
  }

  #rowsOf(name: string): TextRow[] {
    return this.#live.filter((row) => row.migration_name === name);
  }

  #checksum(name: string): string {
    const migration = this.#migrations.get(name);
    return migration ? checksumOf(migration) : "";
  }

  #time(milliseconds: number): Cell {
    if (this.#engine === "sqlite") return milliseconds;
    return formatTimestamp(new Date(milliseconds)) + (this.#engine === "postgres" ? "+00" : "");
  }
}

/** On SQLite, Prisma's native engine stores milliseconds, and its driver adapters store text with a zone. */
function timeIn(text: string | null | undefined): number {
  if (/^\d+$/.test(text ?? "")) return Number(text);
  return parseTimestamp(text?.replace(/(Z|\+00:00)$/, ""))?.getTime() ?? 0;
}
