// A stamp is a hash of where and when some catalog rows were written, so it changes whenever one of them does.

import { FIRST_USER_OID } from "./catalog.ts";

const HASH = "hashtidextended(ctid, xmin::text::bigint)";

/** Returns the SQL for one stamp of all these rows. Each source is a catalog, perhaps with a condition. */
export function stampOf(sources: readonly string[]): string {
  const rows = sources.map((source) => `SELECT ctid, xmin FROM ${source}`);
  return `(SELECT coalesce(sum(${HASH}), 0)::text FROM (${rows.join(" UNION ALL ")}) written)`;
}

export function usersOf(catalog: string): string {
  return `${catalog} WHERE oid >= ${FIRST_USER_OID}`;
}

/**
 * Returns the SQL for a JSON object with a stamp for each relation's OID. The stamp covers its columns and their own
 * types, its constraints and its indexes.
 *
 * @param wanted What follows the OID in the condition that chooses the relations.
 */
export function relationStamps(wanted = `>= ${FIRST_USER_OID}`): string {
  return `(
    SELECT coalesce(json_object_agg(relation, stamp), '{}') FROM (
      SELECT relation, sum(hash)::text AS stamp FROM (
        SELECT oid, ${HASH} FROM pg_class WHERE oid ${wanted}
        UNION ALL SELECT attrelid, ${HASH} # CASE WHEN atttypid < ${FIRST_USER_OID} THEN 0
            ELSE coalesce((SELECT ${HASH} FROM pg_type WHERE oid = atttypid), 0) END
          FROM pg_attribute WHERE attrelid ${wanted} AND attnum > 0
        UNION ALL SELECT adrelid, ${HASH} FROM pg_attrdef WHERE adrelid ${wanted}
        UNION ALL SELECT conrelid, ${HASH} FROM pg_constraint WHERE conrelid ${wanted}
        UNION ALL SELECT indrelid, ${HASH} FROM pg_index WHERE indrelid ${wanted}
        UNION ALL SELECT inhrelid, ${HASH} FROM pg_inherits WHERE inhrelid ${wanted}) written (relation, hash)
      GROUP BY 1) stamped)`;
}

/** Keeps the rows that were read about each relation, until its stamp changes. */
export class RowsByRelation<Row> {
  #kept = new Map<number, { readonly stamp: string; readonly rows: readonly Row[] }>();

  /**
   * @param stamps Those of the relations that are wanted, by OID.
   * @param read Is called only for the relations that are new or have changed.
   */
  async get(
    stamps: ReadonlyMap<number, string>,
    read: (oids: number[]) => Promise<ReadonlyMap<unknown, readonly Row[]>>,
  ): Promise<Map<number, readonly Row[]>> {
    const old = this.#kept;
    const changed = new Set([...stamps].flatMap(([oid, stamp]) => (old.get(oid)?.stamp === stamp ? [] : oid)));
    const fresh = changed.size > 0 ? await read([...changed]) : undefined;
    const rowsOf = (oid: number): readonly Row[] => (changed.has(oid) ? fresh?.get(oid) : old.get(oid)?.rows) ?? [];
    this.#kept = new Map([...stamps].map(([oid, stamp]) => [oid, { stamp, rows: rowsOf(oid) }]));
    return new Map([...this.#kept].map(([oid, { rows }]) => [oid, rows]));
  }
}
