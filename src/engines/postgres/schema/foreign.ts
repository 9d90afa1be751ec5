// Foreign-data wrappers and servers, and the options that foreign tables have too.

import type { ObjectName } from "../../../schema/objects.ts";
import { postgres } from "../../../sql/postgres.ts";
import { addressOf, type Catalog, type CatalogRow, FIRST_USER_OID, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { words } from "./text.ts";

/** Each is a quoted name and a value. */
export type ForeignOptions = readonly (readonly [name: string, value: string])[] | null;

const SECRET_NAME = /passw(or)?d|pwd|secret|token|credential|(api|access|account|private|sa)_?key$/i;
const SECRET_VALUE = /(password|pwd)\s*=|:\/\/[^/@\s]*:[^/\s]*@/i;

interface ForeignRow extends CatalogRow {
  readonly kind: "foreign-data wrapper" | "server";
  readonly clauses: string;
  readonly options: ForeignOptions;
}

/** Returns the SQL for a catalog's array of options, as `ForeignOptions`. */
export function foreignOptionsOf(array: string): string {
  return `(SELECT json_agg(ARRAY[quote_ident(option_name), option_value] ORDER BY option_name)
    FROM pg_options_to_table(${array}))`;
}

function isSecret([name, value]: readonly [string, string]): boolean {
  return SECRET_NAME.test(name) || SECRET_VALUE.test(value);
}

/** Leaves out options that hold a password or a key. `secretOptions` names those. */
export function optionsClause(options: ForeignOptions | undefined): string | undefined {
  const written = (options ?? []).filter((option) => !isSecret(option));
  if (written.length === 0) return undefined;
  return `OPTIONS (${written.map(([name, value]) => `${name} ${postgres.quoteString(value)}`).join(", ")})`;
}

export function secretOptions(owner: string, options: ForeignOptions | undefined): ObjectName[] {
  return (options ?? []).filter(isSecret).map(([name]) => ({ kind: "secret option", name: `${owner} (${name})` }));
}

export async function readForeignServers(catalog: Catalog): Promise<{ drafts: Draft[]; secrets: ObjectName[] }> {
  const rows = await catalog.rows<ForeignRow>(`
    SELECT ${addressOf("w")} AS address, quote_ident(fdwname) AS name, 'foreign-data wrapper' AS kind,
      concat_ws(' ', 'HANDLER ' || nullif(fdwhandler, 0)::regproc, 'VALIDATOR ' || nullif(fdwvalidator, 0)::regproc) AS clauses,
      ${foreignOptionsOf("fdwoptions")} AS options
    FROM pg_foreign_data_wrapper w WHERE w.oid >= ${FIRST_USER_OID} AND ${standsAlone("w")}
    UNION ALL SELECT ${addressOf("s")}, quote_ident(srvname), 'server',
      concat_ws(' ', 'TYPE ' || quote_literal(srvtype), 'VERSION ' || quote_literal(srvversion),
        'FOREIGN DATA WRAPPER ' || quote_ident(fdwname)), ${foreignOptionsOf("srvoptions")}
    FROM pg_foreign_server s JOIN pg_foreign_data_wrapper w ON w.oid = srvfdw WHERE ${standsAlone("s")}`);
  const drafts = rows.map(({ address, name, kind, clauses, options }) => {
    const target = `${kind === "server" ? "SERVER" : "FOREIGN DATA WRAPPER"} ${name}`;
    const definition = [words("CREATE", target, clauses, optionsClause(options)), ...catalog.comment(address, target)];
    return { kind, name, addresses: [address], definition };
  });
  return { drafts, secrets: rows.flatMap(({ name, options }) => secretOptions(name, options)) };
}
