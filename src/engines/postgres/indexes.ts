import type { Notice } from "../../database/engine.ts";
import { DatabaseError } from "../../errors.ts";
import { describeStatement, nameAsWritten } from "../../sql/describe.ts";
import type { Token } from "../../sql/dialect.ts";
import { postgres } from "../../sql/postgres.ts";
import { CODES, lines } from "./errors.ts";
import type { RawConnection } from "./raw-connection.ts";

/** A `CREATE INDEX` that can leave an invalid index behind, or be satisfied by one. Names are as SQL spells them. */
export interface IndexBuild {
  readonly name: string | undefined;
  readonly table: string;
  readonly concurrently: boolean;
}

interface InvalidIndex {
  readonly name: string;
  /** It is on the table that the statement names. */
  readonly onTable: boolean;
  /** The process that is building an index on its table, perhaps this one. */
  readonly builder: string | undefined;
}

/** SQL for whether the database has an invalid index. */
export const HAS_INVALID_INDEX = "EXISTS (SELECT FROM pg_catalog.pg_index WHERE NOT indisvalid)";

/**
 * The invalid indexes in a table's schema, apart from partitioned ones, which are invalid by design until complete.
 * For another user's build only the process shows, so the table is told by the lock on it.
 */
const INVALID = `
  SELECT i.indexrelid::regclass, i.indrelid = t.oid,
    (SELECT pg_catalog.min(pid) FROM pg_catalog.pg_stat_progress_create_index p JOIN pg_catalog.pg_locks l USING (pid)
      WHERE l.relation = i.indrelid AND l.database = p.datid AND p.datname = pg_catalog.current_database())
  FROM pg_catalog.pg_class t
  JOIN pg_catalog.pg_class c ON c.relnamespace = t.relnamespace AND c.relkind = 'i'
  JOIN pg_catalog.pg_index i ON i.indexrelid = c.oid AND NOT i.indisvalid
  WHERE t.oid = pg_catalog.to_regclass($1)`;

const NAMED = `${INVALID} AND c.relname = (pg_catalog.parse_ident($2))[1]::name`;

const definition = (index: string): string =>
  `pg_catalog.substring(pg_catalog.pg_get_indexdef(${index}.indexrelid), ' USING .*')`;

/** An index without a name gets a new one each time, such as `t_a_idx1` beside the failed `t_a_idx`. */
const SUPERSEDED = `${INVALID} AND i.indrelid = t.oid AND c.relname ~ '_idx[0-9]*$' AND EXISTS (
  SELECT FROM pg_catalog.pg_index twin WHERE twin.indrelid = t.oid AND twin.indisvalid
    AND twin.indisunique = i.indisunique AND ${definition("twin")} = ${definition("i")})`;

export function indexBuildOf(sql: string): IndexBuild | undefined {
  if (!/\b(concurrently|exists)\b/i.test(sql)) return undefined;
  const { verb, kind, modifiers, names, table } = describeStatement(postgres.tokens(sql));
  const concurrently = modifiers.has("CONCURRENTLY");
  if (verb !== "CREATE" || kind !== "INDEX" || !table?.length || !(concurrently || modifiers.has("IF")))
    return undefined;
  const [name] = names;
  // Anything odder is for the server to refuse, with a position.
  const isName = ({ text }: Token): boolean => /^("[^"].*"|[\p{L}_][\p{L}\d_$]*)$/u.test(text);
  if ((name && name.length > 1) || ![...table, ...(name ?? [])].every(isName)) return undefined;
  return { name: name && nameAsWritten(name), table: nameAsWritten(table), concurrently };
}

/** Runs a build so that it only succeeds with a valid index, and so that the remains of a failed one do no harm. */
export async function buildIndex<T>(
  connection: RawConnection,
  { name, table }: IndexBuild,
  build: () => Promise<T>,
  onNotice: (notice: Notice) => void,
): Promise<T> {
  const find = async (): Promise<InvalidIndex[]> => {
    const rows = await (name === undefined ? connection.rows(SUPERSEDED, table) : connection.rows(NAMED, table, name));
    return rows.map(([index, onTable, builder]) => ({
      name: String(index),
      onTable: onTable === "t",
      builder: builder ?? undefined,
    }));
  };
  const drop = async (index: InvalidIndex): Promise<void> => {
    const sql = `DROP INDEX ${connection.inTransaction ? "" : "CONCURRENTLY "}${index.name}`;
    await connection.send([{ sql, cancellable: true }]);
    onNotice({ severity: "NOTICE", message: `dropped the invalid index ${index.name}, left by a build that failed` });
  };

  if (name === undefined) {
    const result = await build();
    try {
      for (const index of await find()) if (!index.builder) await drop(index);
    } catch (error) {
      // The new index stands, so the statement must not be taken for failed and run again.
      if (!(error instanceof DatabaseError)) throw error;
      onNotice({ severity: "WARNING", message: `an invalid index on ${table} could not be dropped: ${error.message}` });
    }
    return result;
  }

  const [leftover] = await find();
  if (leftover && (leftover.builder || !leftover.onTable)) throw unusable(leftover);
  if (leftover) await drop(leftover);
  const result = await build();
  const [invalid] = await find();
  if (invalid) throw unusable(invalid);
  return result;
}

/** The invalid indexes that nobody is building, and whether each is on the given table. */
const ABANDONED = `
  SELECT i.indexrelid::regclass, i.indrelid = pg_catalog.to_regclass($1)
  FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid
  WHERE NOT i.indisvalid AND c.relkind = 'i' AND NOT EXISTS (
    SELECT FROM pg_catalog.pg_stat_progress_create_index JOIN pg_catalog.pg_locks l USING (pid) WHERE l.relation = i.indrelid)`;

/** Runs a `CONCURRENTLY` statement. If it fails, the invalid index that it leaves is dropped, or else the error names it. */
export async function reportingInvalidIndexes<T>(
  connection: RawConnection,
  build: IndexBuild | undefined,
  run: () => Promise<T>,
  onNotice: (notice: Notice) => void,
): Promise<T> {
  const before = new Set(
    (await connection.rows("SELECT indexrelid::regclass FROM pg_catalog.pg_index WHERE NOT indisvalid")).flat(),
  );
  try {
    return await run();
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    // Dropping would wait for the same sessions that the statement gave up on.
    const mayDrop = build !== undefined && !error.lockTimedOut && error.code !== CODES.cancelled;
    const left: string[] = [];
    for (const [index, isOnTable] of await connection.rows(ABANDONED, build?.table ?? null)) {
      if (before.has(index ?? null) || isOnTable === "f") continue;
      const dropping = mayDrop && connection.send([{ sql: `DROP INDEX CONCURRENTLY ${index}`, cancellable: true }]);
      if (dropping && (await dropping.catch(() => undefined))) {
        onNotice({ severity: "NOTICE", message: `dropped the invalid index ${index}, left by a build that failed` });
      } else left.push(String(index));
    }
    if (left.length === 0) throw error;
    const fate = build ? "The next attempt drops it." : "Remove it with DROP INDEX CONCURRENTLY.";
    const detail = lines(error.detail, ...left.map((index) => `The invalid index ${index} remains. ${fate}`));
    throw new DatabaseError(error.message, { ...error, detail, leftObject: true });
  }
}

function unusable({ name, builder }: InvalidIndex): DatabaseError {
  return new DatabaseError(`The index ${name} exists, but is not valid.`, {
    hint: builder
      ? `Process ${builder} may still be building it. Run the command again when that has ended.`
      : `Remove it with DROP INDEX CONCURRENTLY ${name}, or choose another name.`,
  });
}
