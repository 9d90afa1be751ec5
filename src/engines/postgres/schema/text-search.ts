import type { ObjectKind } from "../../../schema/objects.ts";
import { addressOf, type Catalog, type CatalogRow, qualified, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { block, present } from "./text.ts";

interface TextSearchRow extends CatalogRow {
  readonly kind: ObjectKind;
  readonly options: (string | null)[];
  /** For a configuration: each is a list of token types, `WITH`, and a list of dictionaries. */
  readonly mappings: string[] | null;
}

/** Token types that have the same dictionaries share one statement. */
const MAPPINGS = `ARRAY(
  SELECT string_agg(quote_ident(alias), ', ' ORDER BY tokid) || ' WITH ' || dictionaries
  FROM (
    SELECT maptokentype, string_agg(mapdict::regdictionary::text, ', ' ORDER BY mapseqno) AS dictionaries
    FROM pg_ts_config_map WHERE mapcfg = x.oid GROUP BY 1) mapped
  JOIN ts_token_type(cfgparser) ON tokid = maptokentype GROUP BY dictionaries ORDER BY min(tokid))`;

export async function readTextSearch(catalog: Catalog): Promise<Draft[]> {
  const select = (
    kind: string,
    table: string,
    prefix: string,
    options: string[],
    mappings = "NULL::text[]",
  ): string => `
    SELECT ${addressOf("x")} AS address, ${qualified(`x.${prefix}namespace`, `x.${prefix}name`)} AS name,
      'text search ${kind}' AS kind, ARRAY[${options.join(", ")}] AS options, ${mappings} AS mappings
    FROM ${table} x WHERE ${catalog.inScope(`x.${prefix}namespace`)} AND ${standsAlone("x")}`;
  const routine = (option: string, column: string): string => `'${option} = ' || nullif(${column}::oid, 0)::regproc`;
  const template = `(SELECT ${qualified("tmplnamespace", "tmplname")} FROM pg_ts_template WHERE oid = dicttemplate)`;
  const parser = `(SELECT ${qualified("prsnamespace", "prsname")} FROM pg_ts_parser WHERE oid = cfgparser)`;

  const selects = [
    select("parser", "pg_ts_parser", "prs", [
      routine("start", "prsstart"),
      routine("gettoken", "prstoken"),
      routine("end", "prsend"),
      routine("lextypes", "prslextype"),
      routine("headline", "prsheadline"),
    ]),
    select("template", "pg_ts_template", "tmpl", [routine("init", "tmplinit"), routine("lexize", "tmpllexize")]),
    select("dictionary", "pg_ts_dict", "dict", [`'template = ' || ${template}`, "dictinitoption"]),
    select("configuration", "pg_ts_config", "cfg", [`'parser = ' || ${parser}`], MAPPINGS),
  ];
  const rows = await catalog.rows<TextSearchRow>(selects.join(" UNION ALL "));
  return rows.map(({ address, name, kind, options, mappings }) => {
    const target = `${kind.toUpperCase()} ${name}`;
    const definition = [
      `CREATE ${target} ${block(present(...options))}`,
      ...(mappings ?? []).map((mapping) => `ALTER ${target} ADD MAPPING FOR ${mapping}`),
      ...catalog.comment(address, target),
    ];
    return { kind, name, addresses: [address], definition };
  });
}
