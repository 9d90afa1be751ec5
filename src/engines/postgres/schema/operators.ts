// Operators and casts.

import { addressOf, type Catalog, type CatalogRow, FIRST_USER_OID, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { block, present } from "./text.ts";

/** An operator without a function is a placeholder, which the operator that names it creates again. */
export async function readOperators(catalog: Catalog): Promise<Draft[]> {
  const operator = (oid: string): string =>
    `(SELECT 'OPERATOR(' || oprnamespace::regnamespace || '.' || oprname || ')' FROM pg_operator WHERE oid = ${oid})`;
  const rows = await catalog.rows<CatalogRow & { symbol: string; options: (string | null)[] }>(`
    SELECT ${addressOf("o")} AS address, o.oid::regoperator::text AS name,
      o.oprnamespace::regnamespace || '.' || o.oprname AS symbol, ARRAY[
        'function = ' || o.oprcode, 'leftarg = ' || format_type(nullif(o.oprleft, 0), NULL),
        'rightarg = ' || format_type(nullif(o.oprright, 0), NULL),
        'commutator = ' || ${operator("o.oprcom")}, 'negator = ' || ${operator("o.oprnegate")},
        'restrict = ' || nullif(o.oprrest::oid, 0)::regproc, 'join = ' || nullif(o.oprjoin::oid, 0)::regproc,
        CASE WHEN o.oprcanhash THEN 'hashes' END, CASE WHEN o.oprcanmerge THEN 'merges' END] AS options
    FROM pg_operator o WHERE o.oprcode::oid <> 0 AND ${catalog.inScope("o.oprnamespace")} AND ${standsAlone("o")}`);
  return rows.map(({ address, name, symbol, options }) => ({
    kind: "operator",
    name,
    addresses: [address],
    definition: [
      `CREATE OPERATOR ${symbol} ${block(present(...options))}`,
      ...catalog.comment(address, `OPERATOR ${name}`),
    ],
  }));
}

export async function readCasts(catalog: Catalog): Promise<Draft[]> {
  const rows = await catalog.rows<CatalogRow & { method: string }>(`
    SELECT ${addressOf("c")} AS address,
      '(' || format_type(castsource, NULL) || ' AS ' || format_type(casttarget, NULL) || ')' AS name,
      concat_ws(' ',
        CASE castmethod WHEN 'f' THEN 'WITH FUNCTION ' || castfunc::regprocedure
          WHEN 'i' THEN 'WITH INOUT' ELSE 'WITHOUT FUNCTION' END,
        CASE castcontext WHEN 'a' THEN 'AS ASSIGNMENT' WHEN 'i' THEN 'AS IMPLICIT' END) AS method
    FROM pg_cast c JOIN pg_type s ON s.oid = castsource JOIN pg_type t ON t.oid = casttarget
      LEFT JOIN pg_proc p ON p.oid = castfunc
    WHERE c.oid >= ${FIRST_USER_OID} AND ${standsAlone("c")} AND ${catalog.isAvailable("s", "typnamespace")}
      AND ${catalog.isAvailable("t", "typnamespace")} AND (p.oid IS NULL OR ${catalog.isAvailable("p", "pronamespace")})`);
  return rows.map(({ address, name, method }) => ({
    kind: "cast",
    name,
    addresses: [address],
    definition: [`CREATE CAST ${name} ${method}`, ...catalog.comment(address, `CAST ${name}`)],
  }));
}
