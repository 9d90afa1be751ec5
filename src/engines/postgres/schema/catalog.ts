import { setImmediate } from "node:timers/promises";
import type { Session } from "../../../database/engine.ts";
import { JOURNAL_SCHEMA, JOURNAL_TABLE } from "../../../database/tables.ts";
import { postgres } from "../../../sql/postgres.ts";
import type { PostgresSession } from "../session.ts";

/** Objects with lower OIDs were created by `initdb`. */
export const FIRST_USER_OID = 16384;
const PG_CLASS = 1259;

/** Fixes every setting that changes how the server prints a name or a constant. */
const PRINTING = [
  ...["search_path = ''", "quote_all_identifiers = off", "standard_conforming_strings = on", "datestyle = 'ISO, MDY'"],
  ...["intervalstyle = postgres", "timezone = 'UTC'", "extra_float_digits = 3", "bytea_output = hex", "jit = off"],
].map((setting) => `SET LOCAL ${setting}`);

const COMMENTS = `
  SELECT concat_ws(':', classoid, objoid, objsubid) AS key, description FROM pg_description
  WHERE objoid >= ${FIRST_USER_OID} OR classoid = 'pg_namespace'::regclass`;

/** The system catalogs at one moment. An address names an entry in one of them, as `catalog:oid`. */
export interface Catalog {
  /** As in `server_version_num`. */
  readonly version: number;
  /** The version of the database that this one is compared with, if that is known. */
  readonly counterpartVersion?: number | undefined;
  /** As in `ReadOptions`. */
  readonly roundTrip?: boolean | undefined;
  rows<Row>(sql: string): Promise<Row[]>;
  /** Returns an SQL condition that holds if the schema with this OID is to be read. */
  inScope(namespace: string): string;
  /** Returns an SQL condition that holds if a load would have this entry: it is built in, read, or in an extension. */
  isAvailable(alias: string, namespace: string): string;
  /** Returns a `COMMENT` statement if the entry, or its column, has a comment. */
  comment(address: string, target: string, column?: number): string[];
  hasComment(relation: number): boolean;
  /** For queries whose rows depend only on these groups of entries, so that a cache may keep them. */
  dependingOn(...groups: EntryGroup[]): Catalog;
  /** Returns what `read` gives for all relations. A cache asks it only for those that have changed. */
  relations<Row extends { readonly oid: number }>(read: (only?: readonly number[]) => Promise<Row[]>): Promise<Row[]>;
}

/** Attachments are triggers, rules, policies and statistics. `cache.ts` lists what changes seldom. */
export type EntryGroup = "seldom" | "routines" | "types" | "attachments";

/** A catalog row that names something. The name is quoted, and qualified where it can be. */
export interface CatalogRow {
  readonly address: string;
  readonly name: string;
}

interface Scope extends Pick<Catalog, "counterpartVersion" | "roundTrip"> {
  readonly searchPath: string | undefined;
}

/** Runs `read` on one snapshot, or in the open transaction, and then restores the session's settings. */
export async function withCatalog<Result>(
  session: Session,
  scope: Scope,
  read: (catalog: Catalog) => Promise<Result>,
): Promise<Result> {
  const server = session as PostgresSession;
  const [open, ...close] = session.inTransaction
    ? ["SAVEPOINT drift_schema", "ROLLBACK TO drift_schema", "RELEASE drift_schema"]
    : ["BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY", "ROLLBACK"];
  await server.queryAll([open]);
  try {
    const result = await read(await openCatalog(server, scope));
    await server.queryAll(close);
    return result;
  } catch (error) {
    await server.queryAll(close).catch(() => undefined);
    throw error;
  }
}

/** Queries that are asked for at the same time share a round trip. */
function batching(session: PostgresSession): Catalog["rows"] {
  let batch: { queries: string[]; results: Promise<unknown[][]> } | undefined;
  const send = async (queries: readonly string[]): Promise<unknown[][]> => {
    await setImmediate();
    batch = undefined;
    return session.queryAll(queries);
  };
  return async <Row>(sql: string) => {
    const queries: string[] = [];
    batch ??= { queries, results: send(queries) };
    const index = batch.queries.push(sql) - 1;
    return (await batch.results)[index] as Row[];
  };
}

async function openCatalog(session: PostgresSession, { searchPath, ...purpose }: Scope): Promise<Catalog> {
  const rows = batching(session);
  const [, [facts], described] = await Promise.all([
    searchPath && rows(`SELECT pg_catalog.set_config('search_path', ${postgres.quoteString(searchPath)}, true)`),
    rows<{ version: number; schemas: number[] }>(`
      SELECT current_setting('server_version_num')::int AS version, ARRAY(
        SELECT oid FROM pg_namespace n WHERE ${isUserSchema("n")}
        ${searchPath ? "AND nspname = ANY (current_schemas(false))" : ""}) AS schemas`),
    Promise.all([...PRINTING, COMMENTS].map(rows<{ key: string; description: string }>)),
  ]);
  const comments = new Map(described.flat().map(({ key, description }) => [key, description]));

  const inScope = (namespace: string): string => among(namespace, facts?.schemas ?? []);
  const catalog: Catalog = {
    version: facts?.version ?? 0,
    ...purpose,
    rows,
    dependingOn: () => catalog,
    relations: (read) => read(),
    hasComment: (relation) => comments.has(`${PG_CLASS}:${relation}:0`),
    inScope,
    isAvailable: (alias, namespace) =>
      `(${alias}.oid < ${FIRST_USER_OID} OR ${inScope(`${alias}.${namespace}`)} OR NOT ${standsAlone(alias, "'e'")})`,
    comment(address, target, column = 0) {
      const text = comments.get(`${address}:${column}`);
      return text === undefined ? [] : [`COMMENT ON ${target} IS ${postgres.quoteString(text)}`];
    },
  };
  return catalog;
}

/** An SQL condition that holds for the schema `drift` while the journal is the only object in it. */
export function isJournalSchema(alias: string): string {
  return `(${alias}.nspname = '${JOURNAL_SCHEMA}' AND (
    SELECT coalesce(bool_and(c.relname IS NOT DISTINCT FROM '${JOURNAL_TABLE}'), false) FROM pg_catalog.pg_depend d
      LEFT JOIN pg_catalog.pg_class c ON (c.tableoid, c.oid) = (d.classid, d.objid)
    WHERE (d.refclassid, d.refobjid, d.deptype) = (${alias}.tableoid, ${alias}.oid, 'n')))`;
}

export function isUserSchema(alias: string): string {
  return `${alias}.nspname !~ '^pg_' AND ${alias}.nspname <> 'information_schema' AND NOT ${isJournalSchema(alias)}`;
}

export function addressOf(alias: string): string {
  return `${alias}.tableoid::text || ':' || ${alias}.oid::text`;
}

export function qualified(namespace: string, name: string): string {
  return `${namespace}::regnamespace || '.' || quote_ident(${name})`;
}

export function among(column: string, oids: readonly number[]): string {
  return `${column} IN (SELECT unnest('{${oids.join(",")}}'::oid[]))`;
}

/** An SQL condition that holds unless the entry is part of an extension (`e`) or of another object (`i`). */
export function standsAlone(alias: string, makers = "'e', 'i'"): string {
  return `NOT EXISTS (SELECT FROM pg_depend maker WHERE maker.classid = ${alias}.tableoid
    AND maker.objid = ${alias}.oid AND maker.objsubid = 0 AND maker.deptype IN (${makers}))`;
}

/** The name of a collation, or NULL if it is the one that the type has anyway. */
export function collationOf(collation: string, usual: string): string {
  return `CASE WHEN ${collation} NOT IN (0, ${usual}) THEN (
    SELECT concat_ws('.', nullif(collnamespace::regnamespace::text, 'pg_catalog'), quote_ident(collname))
    FROM pg_collation WHERE oid = ${collation}) END`;
}

/**
 * An array of `name=value` options as the list that goes between parentheses, or NULL. Some releases keep a counter of
 * their own, `pg_attver`, among a column's options.
 */
export function optionsOf(array: string, prefix = ""): string {
  return `(SELECT string_agg('${prefix}' || quote_ident(option_name) || ' = ' || CASE WHEN option_value ~ '^[0-9]+([.][0-9]+)?$'
    THEN option_value ELSE quote_literal(option_value) END, ', ')
    FROM pg_options_to_table(${array}) WHERE option_name <> 'pg_attver')`;
}

export function tablespaceOf(relation: string): string {
  return `(SELECT quote_ident(spcname) FROM pg_tablespace WHERE oid = ${relation}.reltablespace)`;
}
