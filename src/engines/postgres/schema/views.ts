import { addressOf, among, type Catalog } from "./catalog.ts";
import { alterColumn, columnSettings } from "./columns.ts";
import type { Draft, DraftPart } from "./dependencies.ts";
import { stable } from "./expression.ts";
import type { Relation } from "./relations.ts";
import { storageClauses } from "./tables.ts";
import { words } from "./text.ts";

interface Query {
  readonly address: string;
  readonly view: number;
  readonly sql: string;
}

export async function readViews(catalog: Catalog, views: readonly Relation[]): Promise<Draft[]> {
  const oids = views.map(({ oid }) => oid);
  const rows = await catalog.rows<Query>(`
    SELECT ${addressOf("r")} AS address, ev_class AS view, pg_get_viewdef(ev_class) AS sql
    FROM pg_rewrite r WHERE ev_type = '1' AND ${among("ev_class", oids)}`);
  const queries = new Map(rows.map((row) => [row.view, { ...row, sql: stable(row.sql.replace(/;$/, "")) }]));
  return views.flatMap((view) => {
    const query = queries.get(view.oid);
    return query ? (view.kind === "m" ? materializedDraft : viewDraft)(catalog, view, query) : [];
  });
}

function materializedDraft(catalog: Catalog, view: Relation, query: Query): Draft {
  const { address, name } = view;
  return {
    kind: "materialized view",
    name,
    addresses: [address],
    definition: [
      `${words("CREATE MATERIALIZED VIEW", name, ...storageClauses(view))} AS\n${query.sql}\n  WITH NO DATA`,
      ...catalog.comment(address, `MATERIALIZED VIEW ${name}`),
      ...view.columns.flatMap((column) => columnSettings(catalog, view, column)),
    ],
  };
}

/** A view in a cycle starts as a placeholder with the same columns, and gets its query later. */
function viewDraft(catalog: Catalog, view: Relation, query: Query): Draft {
  const { address, name } = view;
  const real = `${words("VIEW", name, ...storageClauses(view))} AS\n${query.sql}`;
  const nulls = view.columns.map(({ name, type, traits }) =>
    words(`NULL::${type}`, traits?.collation && `COLLATE ${traits.collation}`, `AS ${name}`),
  );
  const defaults = view.columns.flatMap((column): DraftPart[] =>
    column.default && column.defaultAddress
      ? [{ address: column.defaultAddress, statements: [alterColumn(view, column, `SET DEFAULT ${column.default}`)] }]
      : [],
  );

  const without = (parts: ReadonlySet<string>): string[] => [
    parts.has(query.address) ? `CREATE VIEW ${name} AS\n SELECT ${nulls.join(",\n    ")}` : `CREATE ${real}`,
    ...catalog.comment(address, `VIEW ${name}`),
    ...view.columns.flatMap((column) => columnSettings(catalog, view, column)),
    ...defaults.flatMap((part) => (parts.has(part.address) ? [] : part.statements)),
  ];
  return {
    kind: "view",
    name,
    addresses: [address],
    definition: without(new Set()),
    parts: [{ address: query.address, statements: [`CREATE OR REPLACE ${real}`] }, ...defaults],
    without,
  };
}
