import { flatAll } from "../../../lists.ts";
import { addressOf, type Catalog, type CatalogRow, qualified, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { block, present } from "./text.ts";

const NAME = qualified("pronamespace", "proname");
const ENTRY = `${addressOf("p")} AS address, ${NAME} || '(' || oidvectortypes(proargtypes) || ')' AS name`;

export async function readRoutines(catalog: Catalog): Promise<Draft[]> {
  const wanted = `${catalog.inScope("pronamespace")} AND ${standsAlone("p")}`;
  return flatAll([readFunctions(catalog, wanted), readAggregates(catalog, wanted)]);
}

async function readFunctions(catalog: Catalog, wanted: string): Promise<Draft[]> {
  const rows = await catalog.rows<
    CatalogRow & { procedure: boolean; parsed: boolean; restricted: boolean; sql: string }
  >(`
    SELECT ${ENTRY}, prokind = 'p' AS procedure, prosrc = '' AS parsed, pg_get_functiondef(p.oid) AS sql,
      prosecdef AND NOT has_function_privilege('public', p.oid, 'EXECUTE') AS restricted
    FROM pg_proc p WHERE prokind <> 'a' AND ${wanted}`);
  return rows.map(({ address, name, procedure, parsed, restricted, sql }) => {
    const kind = procedure ? "procedure" : "function";
    const create = sql.replace(/^CREATE OR REPLACE/, "CREATE").trimEnd();
    return {
      kind,
      name,
      restricted,
      addresses: [address],
      definition: [parsed ? stable(create) : create, ...catalog.comment(address, `${kind.toUpperCase()} ${name}`)],
    };
  });
}

interface AggregateRow extends CatalogRow {
  readonly signature: string;
  readonly identity: string;
  readonly options: (string | null)[];
}

async function readAggregates(catalog: Catalog, wanted: string): Promise<Draft[]> {
  const routine = (option: string, column: string): string => `'${option} = ' || nullif(${column}::oid, 0)::regproc`;
  const argumentsBy = (printer: string): string =>
    `${NAME} || '(' || coalesce(nullif(${printer}(p.oid), ''), '*') || ')'`;
  // The moving mode has the same options again, each with an M before it.
  const mode = (m: "" | "m"): string => `
    ${routine(`${m}sfunc`, `agg${m}transfn`)},
    '${m}stype = ' || format_type(nullif(agg${m}transtype, 0), NULL),
    '${m}sspace = ' || nullif(agg${m}transspace, 0),
    '${m}initcond = ' || quote_literal(agg${m}initval),
    ${routine(`${m}finalfunc`, `agg${m}finalfn`)},
    CASE WHEN agg${m}finalextra THEN '${m}finalfunc_extra' END,
    '${m}finalfunc_modify = ' || CASE nullif(agg${m}finalmodify::text, CASE aggkind WHEN 'n' THEN 'r' ELSE 'w' END)
      WHEN 'r' THEN 'read_only' WHEN 's' THEN 'shareable' WHEN 'w' THEN 'read_write' END`;

  const rows = await catalog.rows<AggregateRow>(`
    SELECT ${ENTRY}, ${argumentsBy("pg_get_function_arguments")} AS signature,
      ${argumentsBy("pg_get_function_identity_arguments")} AS identity, ARRAY[
        ${mode("")}, ${routine("combinefunc", "aggcombinefn")},
        ${routine("serialfunc", "aggserialfn")}, ${routine("deserialfunc", "aggdeserialfn")},
        ${mode("m")}, ${routine("minvfunc", "aggminvtransfn")},
        (SELECT 'sortop = OPERATOR(' || oprnamespace::regnamespace || '.' || oprname || ')'
          FROM pg_operator WHERE oid = aggsortop),
        CASE proparallel WHEN 's' THEN 'parallel = safe' WHEN 'r' THEN 'parallel = restricted' END,
        CASE aggkind WHEN 'h' THEN 'hypothetical' END] AS options
    FROM pg_proc p JOIN pg_aggregate ON aggfnoid = p.oid WHERE ${wanted}`);
  return rows.map(({ address, name, signature, identity, options }) => ({
    kind: "aggregate",
    name,
    addresses: [address],
    definition: [
      `CREATE AGGREGATE ${signature} ${block(present(...options))}`,
      ...catalog.comment(address, `AGGREGATE ${identity}`),
    ],
  }));
}
