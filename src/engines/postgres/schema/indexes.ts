import { compareText } from "../../../text.ts";
import { addressOf, among, type Catalog, type CatalogRow, optionsOf, tablespaceOf } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { present } from "./text.ts";

const CONSTRAINED = "c.oid IN (SELECT conindid FROM pg_constraint WHERE contype IN ('p', 'u', 'x'))";

export interface Index extends CatalogRow {
  readonly oid: number;
  readonly table: number;
  readonly tableName: string;
  readonly localName: string;
  /** A primary key, or a unique or exclusion constraint, creates it. Its `sql` is then empty. */
  readonly constrained: boolean;
  readonly sql: string;
  /** The top-level partitioned index that it is attached to, if any. */
  readonly root: string | null;
  /** The index on the parent table that it is attached to, if any. */
  readonly parent: string | null;
  /** The numbers of its columns, if it is unique. */
  readonly uniqueKey: string | null;
  /** False after a concurrent build that failed. */
  readonly valid: boolean;
  readonly options: string | null;
  readonly tablespace: string | null;
  readonly clustered: boolean;
  readonly replicaIdentity: boolean;
  readonly statistics: string[] | null;
}

/**
 * Attaching a partition pairs its indexes with the parent's in the order of their creation, so this sorts them
 * like the top-level indexes.
 */
export function compareIndexes(a: Index, b: Index): number {
  return compareText(a.root ?? a.name, b.root ?? b.name);
}

/** Leaves out the index of a constraint, unless it has settings or a comment, or is on a partition. */
export function readIndexes(catalog: Catalog, tables: readonly number[]): Promise<Index[]> {
  return catalog.rows<Index>(`
    SELECT ${addressOf("c")} AS address, c.oid, c.oid::regclass::text AS name, quote_ident(relname) AS "localName",
      indrelid AS table, indrelid::regclass::text AS "tableName", ${CONSTRAINED} AS constrained,
      CASE WHEN ${CONSTRAINED} THEN '' ELSE pg_get_indexdef(c.oid) END AS sql,
      CASE WHEN relispartition THEN pg_partition_root(c.oid)::text END AS root,
      CASE WHEN relispartition THEN (SELECT inhparent::regclass::text FROM pg_inherits WHERE inhrelid = c.oid) END AS parent,
      CASE WHEN indisunique THEN indkey::text END AS "uniqueKey",
      indisvalid OR relkind = 'I' AS valid, ${optionsOf("reloptions")} AS options,
      ${tablespaceOf("c")} AS tablespace, indisclustered AS clustered, indisreplident AS "replicaIdentity",
      CASE WHEN indexprs IS NOT NULL THEN ARRAY(SELECT attnum || ' SET STATISTICS ' || attstattarget FROM pg_attribute
        WHERE attrelid = c.oid AND attstattarget >= 0 ORDER BY attnum) END AS statistics
    FROM pg_index JOIN pg_class c ON c.oid = indexrelid
    WHERE ${among("indrelid", tables)} AND (NOT ${CONSTRAINED} OR reloptions IS NOT NULL OR reltablespace <> 0
      OR indisclustered OR indisreplident OR indexprs IS NOT NULL OR c.oid IN (SELECT objoid FROM pg_description)
      OR indrelid IN (SELECT oid FROM pg_class WHERE relispartition))`);
}

/** Returns the statements that must follow the creation of the index. */
export function indexSettings(catalog: Catalog, index: Index): string[] {
  const { name, localName, tableName } = index;
  return present(
    index.tablespace && `ALTER INDEX ${name} SET TABLESPACE ${index.tablespace}`,
    ...(index.statistics ?? []).map((target) => `ALTER INDEX ${name} ALTER COLUMN ${target}`),
    index.clustered && `ALTER TABLE ${tableName} CLUSTER ON ${localName}`,
    index.replicaIdentity && `ALTER TABLE ${tableName} REPLICA IDENTITY USING INDEX ${localName}`,
    ...catalog.comment(index.address, `INDEX ${name}`),
  );
}

export function indexDraft(catalog: Catalog, index: Index): Draft {
  const { address, name, tableName, localName } = index;
  // Without ONLY, the index is complete whether the partitions come before it or after it.
  const sql = index.sql.replace(`INDEX ${localName} ON ONLY `, () => `INDEX ${localName} ON `);
  const definition = [stable(sql), ...indexSettings(catalog, index)];
  return { kind: "index", name, table: tableName, addresses: [address], definition };
}
