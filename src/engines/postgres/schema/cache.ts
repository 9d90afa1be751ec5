// `check` reads the schema three times for each migration. This asks the server again only about what has changed.

import type { Session } from "../../../database/engine.ts";
import { groupBy } from "../../../lists.ts";
import { type Catalog, FIRST_USER_OID } from "./catalog.ts";
import { RowsByRelation, relationStamps, stampOf, usersOf } from "./stamps.ts";

/** Migrations seldom change these, and any definition may name them, so a change here has everything read again. */
const SELDOM = [
  ...[
    ...["pg_am", "pg_cast", "pg_collation", "pg_conversion", "pg_event_trigger", "pg_extension", "pg_language"],
    ...["pg_foreign_data_wrapper", "pg_foreign_server", "pg_opclass", "pg_operator", "pg_opfamily", "pg_transform"],
    ...["pg_publication", "pg_ts_config", "pg_ts_dict", "pg_ts_parser", "pg_ts_template"],
  ].map(usersOf),
  "pg_namespace WHERE nspname !~ '^pg_(toast_)?temp_'",
  "pg_foreign_table",
  "pg_seclabel",
  `pg_ts_config_map WHERE mapcfg >= ${FIRST_USER_OID}`,
  `pg_depend WHERE refclassid = 'pg_extension'::regclass`,
  `pg_description WHERE classoid IN ('pg_namespace'::regclass, 'pg_extension'::regclass)`,
];

const STANDALONE_TYPES = `${usersOf("pg_type")} AND typrelid = 0 AND (typtype <> 'b' OR typelem = 0)`;

/** The name of everything that the definition of another object may show. */
const NAMES = `
  SELECT oid::text, relnamespace || '.' || relname FROM ${usersOf("pg_class")} AND relkind NOT IN ('i', 't')
  UNION ALL SELECT oid::text, typnamespace || '.' || typname FROM ${STANDALONE_TYPES}
  UNION ALL SELECT oid::text, pronamespace || '.' || proname FROM ${usersOf("pg_proc")}
  UNION ALL SELECT oid::text, enumlabel FROM pg_enum
  UNION ALL SELECT 'role ' || oid, rolname FROM pg_roles
  UNION ALL SELECT refobjid || '.' || refobjsubid,
      (SELECT attname FROM pg_attribute WHERE (attrelid, attnum) = (refobjid, refobjsubid))
    FROM pg_depend WHERE refclassid = 'pg_class'::regclass AND refobjid >= ${FIRST_USER_OID} AND refobjsubid > 0
      AND (deptype = 'n' OR classid = 'pg_statistic_ext'::regclass)`;

/** Pairs of a relation and another whose rows are part of its definition. */
const PARTS = `
  SELECT indrelid, indexrelid FROM pg_index WHERE indrelid >= ${FIRST_USER_OID}
  UNION ALL SELECT oid, reltoastrelid FROM ${usersOf("pg_class")} AND reltoastrelid <> 0
  UNION ALL SELECT inhrelid, inhparent FROM pg_inherits`;

const STAMPS = `
  SELECT concat(${stampOf(SELDOM)}, (SELECT string_agg(umid || usename, ' ') FROM pg_user_mappings)) AS seldom,
    ${stampOf([usersOf("pg_proc"), usersOf("pg_publication_rel")])} AS routines,
    ${stampOf([STANDALONE_TYPES, "pg_enum", `pg_constraint WHERE contypid >= ${FIRST_USER_OID}`])} AS types,
    ${stampOf([usersOf("pg_trigger"), usersOf("pg_rewrite"), "pg_policy", "pg_statistic_ext"])} AS attachments,
    ${relationStamps()} AS relations,
    (SELECT json_object_agg(oid, relkind) FROM ${usersOf("pg_class")} AND relkind NOT IN ('i', 'I', 't', 'S')) AS kinds,
    (SELECT json_object_agg(id, name) FROM (${NAMES}) names (id, name)) AS names,
    (SELECT json_agg(ARRAY[whole, part]::bigint[]) FROM (${PARTS}) parts (whole, part)) AS parts`;

type ByOid = Readonly<Record<string, string>>;

interface Stamps extends Readonly<Record<"seldom" | "routines" | "types" | "attachments", string>> {
  readonly relations: ByOid;
  readonly kinds: ByOid | null;
  readonly names: ByOid | null;
  readonly parts: readonly (readonly [number, number])[] | null;
}

interface Cache {
  readonly stamps: Stamps;
  readonly queries: Map<string, { readonly stamp: string; readonly rows: unknown[] }>;
  readonly relations: RowsByRelation<unknown>;
}

const caches = new WeakMap<Session, Cache>();

/** Returns a catalog that answers from the session's earlier reads where it can. */
export async function withCache(session: Session, catalog: Catalog): Promise<Catalog> {
  const [stamps] = (await catalog.rows<Stamps>(STAMPS)) as [Stamps];
  const last = caches.get(session);
  const kept = last && last.stamps.seldom === stamps.seldom && !wasRenamed(last.stamps, stamps) ? last : undefined;
  const cache: Cache = { stamps, queries: new Map(), relations: kept?.relations ?? new RowsByRelation() };
  caches.set(session, cache);

  const kinds = Object.entries(stamps.kinds ?? {});
  // A composite type keeps its fields as a relation does.
  const composites = kinds.flatMap(([oid, kind]) => (/[rpfvm]/.test(kind) ? [] : (stamps.relations[oid] ?? [])));
  const groups = { ...stamps, seldom: "", types: [stamps.types, ...composites].join() };
  const parts = groupBy(stamps.parts ?? [], ([whole]) => whole);
  const withParts = (oid: number): string =>
    [oid, ...(parts.get(oid) ?? []).map(([, part]) => part)]
      .map((each) => `${stamps.relations[each]} ${catalog.hasComment(each)}`)
      .join();

  return {
    ...catalog,
    dependingOn: (...names) => ({
      ...catalog,
      async rows<Row>(sql: string) {
        const stamp = names.map((name) => groups[name]).join();
        const old = kept?.queries.get(sql);
        const entry = old?.stamp === stamp ? old : { stamp, rows: await catalog.rows(sql) };
        cache.queries.set(sql, entry);
        return entry.rows as Row[];
      },
    }),
    async relations<Row extends { readonly oid: number }>(read: (only?: readonly number[]) => Promise<Row[]>) {
      const all = new Map(kinds.map(([oid]) => [Number(oid), withParts(Number(oid))]));
      const rows = await cache.relations.get(all, async (oids) => groupBy(await read(oids), ({ oid }) => oid));
      return [...rows.values()].flat() as Row[];
    },
  };
}

function wasRenamed({ names: before }: Stamps, { names: after }: Stamps): boolean {
  return Object.entries(after ?? {}).some(([id, name]) => (before?.[id] ?? name) !== name);
}
