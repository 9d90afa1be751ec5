import { postgres } from "../../../sql/postgres.ts";
import {
  addressOf,
  type Catalog,
  type CatalogRow,
  FIRST_USER_OID,
  isUserSchema,
  qualified,
  standsAlone,
} from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { present } from "./text.ts";

const PROVIDERS: Readonly<Record<string, string>> = { b: "builtin", c: "libc", i: "icu" };

/** Every new database has `public`, so only a comment of the user's own on it is written. */
export async function readSchemas(catalog: Catalog): Promise<Draft[]> {
  const rows = await catalog.rows<CatalogRow & { wanted: boolean }>(`
    SELECT ${addressOf("n")} AS address, quote_ident(nspname) AS name, ${catalog.inScope("n.oid")} AS wanted
    FROM pg_namespace n WHERE ${isUserSchema("n")} AND ${standsAlone("n")}
      AND (nspname <> 'public' OR obj_description(n.oid, 'pg_namespace') <> 'standard public schema')`);
  return rows.map(({ address, name, wanted }) => ({
    kind: "schema",
    name,
    addresses: [address],
    onDemand: !wanted,
    definition: present(
      name !== "public" && `CREATE SCHEMA IF NOT EXISTS ${name}`,
      ...catalog.comment(address, `SCHEMA ${name}`),
    ),
  }));
}

export async function readExtensions(catalog: Catalog): Promise<Draft[]> {
  const rows = await catalog.rows<CatalogRow & { schema: string; wanted: boolean; ownComment: boolean }>(`
    SELECT ${addressOf("e")} AS address, quote_ident(extname) AS name, extnamespace::regnamespace::text AS schema,
      extnamespace = 'pg_catalog'::regnamespace OR ${catalog.inScope("extnamespace")} AS wanted,
      obj_description(e.oid, 'pg_extension') NOT IN (
        SELECT comment FROM pg_available_extension_versions() WHERE name = extname) AS "ownComment"
    FROM pg_extension e WHERE e.oid >= ${FIRST_USER_OID} AND extname <> 'plpgsql'`);
  return rows.map(({ address, name, schema, wanted, ownComment }) => ({
    kind: "extension",
    name,
    partOf: `schema ${schema}`,
    addresses: [address],
    onDemand: !wanted,
    definition: [
      `CREATE EXTENSION IF NOT EXISTS ${name} WITH SCHEMA ${schema}`,
      ...(ownComment ? catalog.comment(address, `EXTENSION ${name}`) : []),
    ],
  }));
}

interface CollationRow extends CatalogRow {
  readonly provider: string;
  readonly deterministic: boolean;
  /** The whole catalog row, whose columns for the locale change from release to release. */
  readonly row: Readonly<Record<string, string | null>>;
}

export async function readCollations(catalog: Catalog): Promise<Draft[]> {
  const rows = await catalog.rows<CollationRow>(`
    SELECT ${addressOf("c")} AS address, ${qualified("collnamespace", "collname")} AS name, collprovider AS provider,
      collisdeterministic AS deterministic, to_json(c) AS row
    FROM pg_collation c WHERE ${catalog.inScope("collnamespace")} AND ${standsAlone("c")}`);
  return rows.map(({ address, name, provider, deterministic, row }) => {
    const locale = row.colllocale ?? row.colliculocale ?? (row.collcollate === row.collctype ? row.collcollate : null);
    const texts = typeof locale === "string" ? { locale } : { lc_collate: row.collcollate, lc_ctype: row.collctype };
    const options = present(
      `provider = ${PROVIDERS[provider]}`,
      ...Object.entries({ ...texts, rules: row.collicurules }).map(
        ([option, text]) => typeof text === "string" && `${option} = ${postgres.quoteString(text)}`,
      ),
      !deterministic && "deterministic = false",
    );
    return {
      kind: "collation",
      name,
      addresses: [address],
      definition: [
        `CREATE COLLATION ${name} (${options.join(", ")})`,
        ...catalog.comment(address, `COLLATION ${name}`),
      ],
    };
  });
}
