import { groupBy } from "../../../lists.ts";
import { isJournal } from "../../../schema/objects.ts";
import { postgres } from "../../../sql/postgres.ts";
import { compareText } from "../../../text.ts";
import {
  addressOf,
  among,
  type Catalog,
  type CatalogRow,
  collationOf,
  optionsOf,
  standsAlone,
  tablespaceOf,
} from "./catalog.ts";
import { type ForeignOptions, foreignOptionsOf } from "./foreign.ts";
import { compareIndexes, type Index, readIndexes } from "./indexes.ts";
import { readSequences, type Sequence } from "./sequences.ts";

const CONSTRAINT_ORDER: readonly Constraint["type"][] = ["n", "p", "u", "x", "c", "f"];

interface RelationRow extends CatalogRow {
  readonly oid: number;
  readonly bareName: string;
  /** `r` is a table, `p` a partitioned one, `f` a foreign one, `v` a view and `m` a materialized one. */
  readonly kind: "r" | "p" | "f" | "v" | "m";
  readonly foreign: { readonly server: string; readonly options: ForeignOptions } | null;
  readonly isHistory: boolean;
  readonly unlogged: boolean;
  readonly ofType: string | null;
  readonly parents: string[];
  readonly partitionKey: string | null;
  readonly partitionBound: string | null;
  readonly method: string | null;
  readonly options: string;
  readonly tablespace: string | null;
  readonly replicaIdentity: "d" | "n" | "f" | "i";
  readonly rowSecurity: boolean;
  readonly forceRowSecurity: boolean;
}

/** Properties that few columns have. They are read only for those columns, which keeps a large schema quick. */
export interface ColumnTraits {
  readonly collation: string | null;
  /** False if the table only has it from a parent. */
  readonly local: boolean;
  readonly identity: "" | "a" | "d";
  readonly generated: "" | "s" | "v";
  /** Whether any parent has this property. Null if there is no parent. */
  readonly parentNotNull: boolean | null;
  readonly parentDefault: boolean | null;
  /** Each follows `ALTER COLUMN … SET`. */
  readonly tuning: readonly string[];
  readonly foreignOptions: ForeignOptions;
}

export interface ColumnRow {
  readonly table: number;
  readonly number: number;
  readonly name: string;
  readonly type: string;
  readonly notNull: boolean;
  readonly default: string | null;
  readonly defaultAddress: string | null;
  readonly traits: ColumnTraits | null;
}

export interface Constraint extends CatalogRow {
  readonly table: number;
  readonly bareName: string;
  readonly type: "p" | "u" | "x" | "c" | "f" | "n";
  readonly definition: string;
  readonly local: boolean;
  readonly firstColumn: number | null;
  readonly index: number;
  /** For `NOT NULL`: another table in the schema has a constraint of its own with the same name. */
  readonly nameShared: boolean | null;
  /** It is a foreign key of a partition that has the same one from its parent too. */
  readonly repeatsInherited: boolean;
}

/** A table or a view, with its columns, constraints, indexes and owned sequences. */
export interface Relation extends RelationRow {
  readonly columns: readonly ColumnRow[];
  readonly constraints: readonly Constraint[];
  readonly indexes: readonly Index[];
  readonly sequences: readonly Sequence[];
}

/** @param history The history table's quoted name. It is read even if its schema was not asked for. */
export async function readRelations(
  catalog: Catalog,
  history: string,
): Promise<{ relations: Relation[]; sequences: Sequence[] }> {
  const tables = await catalog.relations((only) => readTables(catalog, history, only));
  const oids = tables.map(({ oid }) => oid);
  const sequences = await readSequences(catalog, oids);
  const owned = byTable(sequences);
  return { relations: tables.map((table) => ({ ...table, sequences: owned.get(table.oid) ?? [] })), sequences };
}

function byTable<Row extends { table: number | null }>(rows: Row[]): Map<number | null, Row[]> {
  return groupBy(rows, ({ table }) => table);
}

async function readTables(
  catalog: Catalog,
  history: string,
  only: readonly number[] | undefined,
): Promise<Omit<Relation, "sequences">[]> {
  const rows = (await readRelationRows(catalog, history, only)).filter(({ bareName }) => !isJournal(bareName));
  const oids = rows.map(({ oid }) => oid);
  // The queries are sent together and sorted here, so that the server keeps working while rows are parsed.
  const [columns, constraints, indexes] = await Promise.all([
    readColumns(catalog, oids).then(byTable),
    readConstraints(catalog, oids).then(byTable),
    readIndexes(catalog, oids).then(byTable),
  ]);
  return rows.map((row) => ({
    ...row,
    columns: columns.get(row.oid)?.sort((a, b) => a.number - b.number) ?? [],
    constraints: constraints.get(row.oid)?.sort(compareConstraints) ?? [],
    indexes: indexes.get(row.oid)?.sort(compareIndexes) ?? [],
  }));
}

function readRelationRows(
  catalog: Catalog,
  history: string,
  only: readonly number[] | undefined,
): Promise<RelationRow[]> {
  const isHistory = `c.oid IS NOT DISTINCT FROM (SELECT to_regclass(${postgres.quoteString(history)}))`;
  return catalog.rows<RelationRow>(`
    SELECT ${addressOf("c")} AS address, c.oid, c.oid::regclass::text AS name, c.relname AS "bareName", c.relkind AS kind,
      ${isHistory} AS "isHistory", c.relpersistence = 'u' AS unlogged, nullif(c.reloftype, 0)::regtype::text AS "ofType",
      ARRAY(SELECT inhparent::regclass::text FROM pg_inherits WHERE inhrelid = c.oid ORDER BY inhseqno) AS parents,
      CASE c.relkind WHEN 'p' THEN pg_get_partkeydef(c.oid) END AS "partitionKey",
      pg_get_expr(c.relpartbound, c.oid) AS "partitionBound",
      (SELECT quote_ident(amname) FROM pg_am WHERE oid = c.relam AND (amname <> 'heap' OR c.relkind = 'p')) AS method,
      concat_ws(', ', ${optionsOf("c.reloptions")}, ${optionsOf("toast.reloptions", "toast.")}) AS options,
      CASE c.relkind WHEN 'f' THEN (
        SELECT json_build_object('server', quote_ident(srvname), 'options', ${foreignOptionsOf("ftoptions")})
        FROM pg_foreign_table JOIN pg_foreign_server s ON s.oid = ftserver WHERE ftrelid = c.oid) END AS foreign,
      ${tablespaceOf("c")} AS tablespace, c.relreplident AS "replicaIdentity",
      c.relrowsecurity AS "rowSecurity", c.relforcerowsecurity AS "forceRowSecurity"
    FROM pg_class c LEFT JOIN pg_class toast ON toast.oid = c.reltoastrelid
    WHERE c.relkind IN ('r', 'p', 'f', 'v', 'm') AND (${catalog.inScope("c.relnamespace")} OR ${isHistory})
      AND ${standsAlone("c")} ${only ? `AND ${among("c.oid", only)}` : ""}`);
}

function readColumns(catalog: Catalog, tables: readonly number[]): Promise<ColumnRow[]> {
  const inSomeParent = (fact: string): string => `(
    SELECT bool_or(p.${fact}) FROM pg_inherits JOIN pg_attribute p ON p.attrelid = inhparent
    WHERE inhrelid = a.attrelid AND p.attname = a.attname)`;
  const compression = catalog.version >= 140000 ? "nullif(attcompression, '')" : `NULL::"char"`;
  const collation = collationOf("attcollation", "typcollation");
  const tuning = `array_remove(ARRAY[
    'STATISTICS ' || nullif(attstattarget, -1),
    'STORAGE ' || CASE nullif(attstorage, typstorage)
      WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' WHEN 'x' THEN 'EXTENDED' END,
    'COMPRESSION ' || CASE ${compression} WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
    CASE WHEN attoptions IS NOT NULL THEN '(' || ${optionsOf("attoptions")} || ')' END], NULL)`;
  return catalog.rows<ColumnRow>(`
    SELECT attrelid AS table, attnum AS number, quote_ident(attname) AS name, format_type(atttypid, atttypmod) AS type,
      attnotnull AS "notNull",
      pg_get_expr(adbin, adrelid) AS default, ${addressOf("d")} AS "defaultAddress",
      CASE WHEN attinhcount > 0 OR attidentity <> '' OR attgenerated <> '' OR attcollation <> typcollation
          OR attstattarget >= 0 OR attstorage <> typstorage OR ${compression} IS NOT NULL OR attoptions IS NOT NULL
          OR attfdwoptions IS NOT NULL
        THEN json_build_object('collation', ${collation}, 'local', attislocal, 'identity', attidentity,
          'generated', attgenerated, 'parentNotNull', ${inSomeParent("attnotnull")},
          'parentDefault', ${inSomeParent("atthasdef")}, 'tuning', ${tuning},
          'foreignOptions', ${foreignOptionsOf("attfdwoptions")}) END AS traits
    FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid
      LEFT JOIN pg_attrdef d ON adrelid = attrelid AND adnum = attnum
    WHERE ${among("attrelid", tables)} AND attnum > 0 AND NOT attisdropped`);
}

/** Leaves out the foreign keys that partitions inherit, because the server creates them again. */
function readConstraints(catalog: Catalog, tables: readonly number[]): Promise<Constraint[]> {
  return catalog.rows<Constraint>(`
    SELECT ${addressOf("c")} AS address, conrelid AS table, quote_ident(conname) AS name, conname AS "bareName",
      contype AS type, pg_get_constraintdef(c.oid) AS definition, conislocal AS local, conkey[1] AS "firstColumn",
      conindid AS index, CASE WHEN contype = 'n' THEN EXISTS (SELECT FROM pg_constraint other WHERE other.conislocal
        AND (other.conname, other.connamespace) = (c.conname, c.connamespace) AND other.oid <> c.oid) END AS "nameShared",
      contype = 'f' AND (conrelid, confrelid, conkey) IN (
        SELECT conrelid, confrelid, conkey FROM pg_constraint WHERE contype = 'f' AND conparentid <> 0) AS "repeatsInherited"
    FROM pg_constraint c
    WHERE ${among("conrelid", tables)} AND contype <> 't' AND (contype <> 'f' OR conparentid = 0)`);
}

function compareConstraints(a: Constraint, b: Constraint): number {
  return CONSTRAINT_ORDER.indexOf(a.type) - CONSTRAINT_ORDER.indexOf(b.type) || compareText(a.bareName, b.bareName);
}
