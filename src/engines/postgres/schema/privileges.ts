// Grants, default privileges and owners. Only what differs from a newly created object is written.

import { groupBy } from "../../../lists.ts";
import { idOf, type Origin, type SchemaObject } from "../../../schema/objects.ts";
import { postgres } from "../../../sql/postgres.ts";
import { addressOf, type Catalog, FIRST_USER_OID, standsAlone } from "./catalog.ts";
import { type Acl, aclOf, type Grant, grantStatements, RUNNER } from "./grants.ts";
import { present, words } from "./text.ts";

interface ObjectRow extends Acl {
  readonly address: string;
  /** As `pg_identify_object` has it. */
  readonly type: string;
  readonly name: string;
  readonly column: string | null;
  /** Its owner is not set directly: it comes with a table, an extension or the server. */
  readonly ownerFollows: boolean;
  readonly isPublicSchema: boolean;
  /** The table that owns this sequence. */
  readonly table: string | null;
}

interface DefaultRow extends Acl {
  readonly schema: string | null;
  readonly objects: string;
}

export interface PrivilegeContext {
  readonly history: string | undefined;
  readonly counterpart: Partial<Origin> | undefined;
  /** Returns the object that creates a catalog entry, if it is part of the schema. */
  creatorOf(address: string): SchemaObject | undefined;
}

const RELATION = /^((foreign )?table|(materialized )?view)$/;
const ALTER_WORDS: Readonly<Record<string, string>> = {
  aggregate: "FUNCTION",
  "foreign-data wrapper": "FOREIGN DATA WRAPPER",
  "statistics object": "STATISTICS",
};
/** Catalogs of objects that have an owner but no grants, with the owner's column. */
const OWNED = Object.entries({
  pg_collation: "collowner",
  pg_event_trigger: "evtowner",
  pg_operator: "oprowner",
  pg_publication: "pubowner",
  pg_statistic_ext: "stxowner",
  pg_ts_config: "cfgowner",
  pg_ts_dict: "dictowner",
});

/**
 * The role that runs the migrations differs between hosts, so it is written as `CURRENT_USER`, and never as an owner.
 * For a file that is the session's role. For a comparison it is the history table's owner, in either database.
 */
export async function readPrivileges(
  catalog: Catalog,
  { history, counterpart, creatorOf }: PrivilegeContext,
): Promise<{ objects: SchemaObject[]; origin: Origin }> {
  const historyOid = counterpart && history ? `${postgres.quoteString(history)}::regclass` : "NULL";
  const [{ runner } = { runner: "" }] = await catalog.rows<{ runner: string }>(`
    SELECT coalesce((SELECT relowner::regrole::text FROM pg_class WHERE oid = ${historyOid}), quote_ident(current_user)) AS runner`);
  const origin = { runner, serverVersion: catalog.version };
  const portable = <Row extends Acl>(rows: Row[]): Row[] => rows.map((row) => withoutOrigin(row, origin, counterpart));

  const byObject = groupBy(portable(await readObjects(catalog, runner)), ({ address }) => address);
  const byScope = groupBy(portable(await readDefaults(catalog)), defaultsName);
  const objects = [
    ...[...byObject].flatMap(([address, rows]) => objectPrivileges(rows, creatorOf(address)) ?? []),
    ...[...byScope.values()].map(defaultPrivileges),
  ];
  return { objects: objects.filter(({ definition }) => definition.length > 0), origin };
}

/** Replaces the runner's name, and leaves out what the two servers of a comparison would differ in by themselves. */
function withoutOrigin<Row extends Acl>(row: Row, origin: Origin, counterpart: Partial<Origin> | undefined): Row {
  const roleOf = (role: string): string => (role === origin.runner || role === counterpart?.runner ? RUNNER : role);
  const oldest = Math.min(origin.serverVersion, counterpart?.serverVersion ?? origin.serverVersion);
  const exists = (privilege: string): boolean => privilege !== "MAINTAIN" || oldest >= 170000;
  // From PostgreSQL 15 on, a new database does not let everyone create objects in public.
  const defaultsDiffer = counterpart && oldest < 150000 && "isPublicSchema" in row && row.isPublicSchema;
  const portable = (grants: Acl["grants"]): Grant[] =>
    (grants ?? [])
      .filter(
        ([grantee, privilege]) =>
          exists(privilege) && !(defaultsDiffer && grantee === "PUBLIC" && privilege === "CREATE"),
      )
      .map(([grantee, privilege, grantable]) => [roleOf(grantee), privilege, grantable]);
  const { owner, all, grants, initial } = row;
  return {
    ...row,
    owner: roleOf(owner),
    all: all.filter(exists),
    grants: portable(grants),
    initial: portable(initial),
  };
}

/** Takes the rows of one object and its columns. Returns undefined if the object is not part of the schema. */
function objectPrivileges(rows: readonly ObjectRow[], creator: SchemaObject | undefined): SchemaObject | undefined {
  const { type, name, owner, ownerFollows, table, isPublicSchema } = rows[0] as ObjectRow;
  if (!creator && !isPublicSchema) return undefined;
  const keyword = ALTER_WORDS[type] ?? type.toUpperCase();
  const target = `${RELATION.test(type) ? "TABLE" : keyword.replace("SERVER", "FOREIGN SERVER")} ${name}`;
  const schema = /^("(?:[^"]|"")*"|[^.(]+)\./.exec(name)?.[1];
  const partOf = creator && idOf(creator);
  return {
    kind: "privileges",
    name: `${type} ${name}`,
    table: RELATION.test(type) ? name : (table ?? undefined),
    partOf,
    definition: present(
      !ownerFollows && owner !== RUNNER && `ALTER ${keyword} ${name} OWNER TO ${owner}`,
      ...rows.flatMap((row) => grantStatements(row, target, row.column ?? undefined)),
    ),
    // A new owner needs its rights on the schema first, and a sequence gets its owner from its table.
    dependencies: present(partOf, schema && `privileges schema ${schema}`, table && `privileges table ${table}`),
  };
}

function defaultsName({ objects, schema, owner }: DefaultRow): string {
  return words(objects.toLowerCase(), schema && `in ${schema}`, owner !== RUNNER && `of ${owner}`);
}

/** There are several rows if the runners of both databases in a comparison have default privileges here. */
function defaultPrivileges(rows: readonly DefaultRow[]): SchemaObject {
  const row = rows[0] as DefaultRow;
  const { objects, owner, schema } = row;
  const start = words(
    "ALTER DEFAULT PRIVILEGES",
    owner !== RUNNER && `FOR ROLE ${owner}`,
    schema && `IN SCHEMA ${schema}`,
  );
  const statements = grantStatements({ ...row, grants: rows.flatMap(({ grants }) => grants ?? []) }, objects);
  const partOf = schema ? `schema ${schema}` : undefined;
  return {
    kind: "default privileges",
    name: defaultsName(row),
    partOf,
    definition: statements.map((statement) => `${start} ${statement}`),
    dependencies: present(partOf),
  };
}

/** A relation's own row comes before those of its columns. An extension's objects start with the grants that it gave. */
function readObjects(catalog: Catalog, runner: string): Promise<ObjectRow[]> {
  const isUsers = `x.oid >= ${FIRST_USER_OID}`;
  const from = (table: string, owner: string, acl: string, type: string, condition = isUsers): string =>
    `SELECT x.tableoid, x.oid, 0, ${owner}, ${acl}, ${type}::"char" FROM ${table} x WHERE ${condition}`;
  const separate = `${isUsers} AND ${standsAlone("x", "'i'")}`;
  const entries = [
    from(
      "pg_class",
      "relowner",
      "relacl",
      "CASE relkind WHEN 'S' THEN 's' ELSE 'r' END",
      `${isUsers} AND relkind IN ('r', 'p', 'v', 'm', 'f', 'S')`,
    ),
    `SELECT x.tableoid, x.oid, attnum, relowner, attacl, 'c' FROM pg_attribute JOIN pg_class x ON x.oid = attrelid
      WHERE attacl IS NOT NULL AND attnum > 0 AND NOT attisdropped AND ${isUsers}`,
    from("pg_proc", "proowner", "proacl", "'f'", separate),
    from("pg_type", "typowner", "typacl", "'T'", separate),
    from("pg_namespace", "nspowner", "nspacl", "'n'", catalog.inScope("x.oid")),
    from("pg_foreign_data_wrapper", "fdwowner", "fdwacl", "'F'"),
    from("pg_foreign_server", "srvowner", "srvacl", "'S'"),
    ...OWNED.map(([table, owner]) => from(table, owner, "NULL", "'c'")),
  ];
  const isPublic = "(o.type, o.identity) = ('schema', 'public')";
  // A load starts with the server's own public schema, even if this database has dropped it and made another.
  const forPublic = `acldefault('n', owner) || makeaclitem(0, owner, 'USAGE', false)
    ${catalog.version < 150000 ? "|| makeaclitem(0, owner, 'CREATE', false)" : ""}`;
  const initial = `CASE WHEN ${isPublic} THEN ${forPublic} ELSE coalesce(initprivs, acldefault(kind, owner)) END`;
  return catalog.rows(`
    SELECT ${addressOf("x")} AS address, o.type, CASE x.tableoid
        WHEN 'pg_proc'::regclass THEN x.oid::regprocedure::text WHEN 'pg_operator'::regclass THEN x.oid::regoperator::text
        ELSE o.identity END AS name,
      (SELECT quote_ident(attname) FROM pg_attribute WHERE (attrelid, attnum) = (x.oid, x.number) AND x.number > 0) AS column,
      d.refobjid::regclass::text AS table, d.refobjid IS NOT NULL OR NOT ${standsAlone("x", "'e'")}
        OR (${isPublic} AND (owner = 10 OR owner::regrole::text = 'pg_database_owner')) AS "ownerFollows",
      ${isPublic} AS "isPublicSchema",
      ${aclOf({ owner: "owner", kind: "kind", grants: "coalesce(acl, acldefault(kind, owner))", initial })}
    FROM (${entries.join(" UNION ALL ")}) x (tableoid, oid, number, owner, acl, kind)
      LEFT JOIN pg_init_privs i ON (i.classoid, i.objoid, i.objsubid) = (x.tableoid, x.oid, x.number)
      LEFT JOIN pg_depend d ON kind = 's' AND (d.classid, d.objid) = (x.tableoid, x.oid) AND d.refobjsubid > 0
        AND d.deptype IN ('a', 'i'),
      pg_identify_object(x.tableoid, x.oid, 0) o
    WHERE acl IS NOT NULL OR kind = 'n' OR owner <> ${postgres.quoteString(runner)}::regrole
    ORDER BY "column" NULLS FIRST`);
}

/** An entry for one schema adds to the entry for the whole database, so it starts empty. */
function readDefaults(catalog: Catalog): Promise<DefaultRow[]> {
  const kind = `translate(defaclobjtype::text, 'S', 's')::"char"`;
  const initial = `CASE defaclnamespace WHEN 0 THEN acldefault(${kind}, defaclrole) END`;
  return catalog.rows(`
    SELECT nullif(defaclnamespace, 0)::regnamespace::text AS schema, CASE defaclobjtype WHEN 'r' THEN 'TABLES'
        WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS' WHEN 'T' THEN 'TYPES' WHEN 'n' THEN 'SCHEMAS'
        ELSE 'LARGE OBJECTS' END AS objects,
      ${aclOf({ owner: "defaclrole", kind, grants: "defaclacl", initial })}
    FROM pg_default_acl WHERE defaclnamespace = 0 OR ${catalog.inScope("defaclnamespace")}`);
}
