import { addressOf, among, type Catalog, type CatalogRow, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { present, words } from "./text.ts";

const BITS: Readonly<Record<string, bigint>> = { smallint: 16n, integer: 32n, bigint: 64n };

export interface Sequence extends CatalogRow {
  readonly bareName: string;
  readonly type: string;
  readonly start: string;
  readonly increment: string;
  readonly minimum: string;
  readonly maximum: string;
  readonly cache: string;
  readonly cycle: boolean;
  readonly unlogged: boolean;
  /** The table and the number of the column that own it. */
  readonly table: number | null;
  readonly column: number | null;
  readonly identity: boolean | null;
}

export function readSequences(catalog: Catalog, tables: readonly number[]): Promise<Sequence[]> {
  return catalog.rows<Sequence>(`
    SELECT ${addressOf("c")} AS address, c.oid::regclass::text AS name, relname AS "bareName",
      format_type(seqtypid, NULL) AS type, seqstart::text AS start, seqincrement::text AS increment,
      seqmin::text AS minimum, seqmax::text AS maximum, seqcache::text AS cache, seqcycle AS cycle,
      relpersistence = 'u' AS unlogged, d.refobjid AS table, d.refobjsubid AS column, d.deptype = 'i' AS identity
    FROM pg_sequence JOIN pg_class c ON c.oid = seqrelid
      LEFT JOIN pg_depend d ON d.classid = c.tableoid AND d.objid = c.oid AND d.refobjsubid > 0 AND d.deptype IN ('a', 'i')
    WHERE ${standsAlone("c", "'e'")}
      AND (${among("d.refobjid", tables)} OR d.deptype IS DISTINCT FROM 'i' AND ${catalog.inScope("relnamespace")})
    ORDER BY relname`);
}

/** Returns the options that differ from the defaults for its type and direction. */
export function sequenceOptions({ type, start, increment, minimum, maximum, cache, cycle }: Sequence): string[] {
  const limit = 2n ** ((BITS[type] ?? 64n) - 1n);
  const descending = increment.startsWith("-");
  return present(
    start !== (descending ? maximum : minimum) && `START WITH ${start}`,
    increment !== "1" && `INCREMENT BY ${increment}`,
    BigInt(minimum) !== (descending ? -limit : 1n) && `MINVALUE ${minimum}`,
    BigInt(maximum) !== (descending ? -1n : limit - 1n) && `MAXVALUE ${maximum}`,
    cache !== "1" && `CACHE ${cache}`,
    cycle && "CYCLE",
  );
}

export function sequenceDraft(catalog: Catalog, sequence: Sequence): Draft {
  const { address, name, type, unlogged } = sequence;
  const head = words("CREATE", unlogged && "UNLOGGED", "SEQUENCE", name, type !== "bigint" && `AS ${type}`);
  return {
    kind: "sequence",
    name,
    addresses: [address],
    definition: [words(head, ...sequenceOptions(sequence)), ...catalog.comment(address, `SEQUENCE ${name}`)],
  };
}
