import type { Schema } from "../../../schema/objects.ts";
import { type Catalog, FIRST_USER_OID, standsAlone } from "./catalog.ts";

/** Catalogs with entries that Drift cannot write: the column that holds the schema, if any, and which entries. */
const CATALOGS: readonly (readonly [catalog: string, namespace?: string | undefined, condition?: string])[] = [
  ["pg_am"],
  // Any kind of relation that a later release adds.
  ["pg_class", "relnamespace", "relkind NOT IN ('r', 'p', 'v', 'm', 'f', 'S', 'i', 'I', 'c', 't')"],
  ["pg_conversion", "connamespace"],
  ["pg_language"],
  ["pg_opclass", "opcnamespace"],
  ["pg_opfamily", "opfnamespace"],
  ["pg_publication_rel", undefined, "prpubid IN (SELECT oid FROM pg_publication WHERE puballtables)"],
  ["pg_transform"],
  [
    "pg_type",
    "typnamespace",
    "(typtype IN ('b', 'p') OR oid IN (SELECT rngtypid FROM pg_range WHERE rngcanonical <> 0))",
  ],
];

/** Drift writes these kinds, except where a user has put one into the server's own schema. */
const IN_PG_CATALOG = Object.entries({
  pg_operator: "oprnamespace",
  pg_proc: "pronamespace",
  pg_ts_config: "cfgnamespace",
  pg_ts_dict: "dictnamespace",
}).map(([name, namespace]) => [name, undefined, `${namespace} = 'pg_catalog'::regnamespace`] as const);

export function readUnsupported(catalog: Catalog): Promise<Schema["unsupported"]> {
  const entries = [...CATALOGS, ...IN_PG_CATALOG].map(
    ([name, namespace, condition = "true"]) => `
      SELECT x.tableoid, x.oid FROM ${name} x WHERE x.oid >= ${FIRST_USER_OID} AND ${condition} AND ${standsAlone("x")}
        AND ${namespace ? catalog.inScope(namespace) : "true"}`,
  );
  return catalog.rows(`
    SELECT type AS kind, identity AS name
    FROM (${entries.join(" UNION ALL ")}) x (catalog, entry), pg_identify_object(catalog, entry, 0)
    UNION ALL SELECT 'user mapping', usename || ' on server ' || srvname FROM pg_user_mappings
    UNION ALL SELECT 'security label', provider || ' on ' || pg_describe_object(classoid, objoid, objsubid) FROM pg_seclabel
    UNION ALL SELECT 'subscription', subname::text FROM pg_subscription
      WHERE subdbid = (SELECT oid FROM pg_database WHERE datname = current_database())`);
}
