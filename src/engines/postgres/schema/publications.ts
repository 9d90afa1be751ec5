import { addressOf, among, type Catalog, type CatalogRow, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { present, words } from "./text.ts";

const ACTIONS = ["insert", "update", "delete", "truncate"];

interface PublicationRow extends CatalogRow {
  /** The whole catalog row, which has more columns in later releases. */
  readonly row: Readonly<Record<string, string | boolean | undefined>>;
}

interface MemberRow extends CatalogRow {
  readonly table: string | null;
  readonly schema: string | null;
  readonly columns: string | null;
  readonly filter: string | null;
}

/** Each published table or schema is an object of its own, because a project often adds to its platform's publication. */
export async function readPublications(catalog: Catalog, tables: readonly number[]): Promise<Draft[]> {
  const [publications, members] = await Promise.all([
    catalog.rows<PublicationRow>(`
    SELECT ${addressOf("p")} AS address, quote_ident(pubname) AS name, to_json(p) AS row
    FROM pg_publication p WHERE ${standsAlone("p")}`),
    readMembers(catalog, tables),
  ]);
  return [...publications.map((row) => publicationDraft(catalog, row)), ...members.map(memberDraft)];
}

function publicationDraft(catalog: Catalog, { address, name, row }: PublicationRow): Draft {
  const actions = ACTIONS.filter((action) => row[`pub${action}`]);
  const all = present(row.puballtables === true && "ALL TABLES", row.puballsequences === true && "ALL SEQUENCES");
  const options = present(
    actions.length < ACTIONS.length && `publish = '${actions.join(", ")}'`,
    row.pubviaroot === true && "publish_via_partition_root = true",
    row.pubgencols === "s" && "publish_generated_columns = stored",
  );
  const create = words(
    `CREATE PUBLICATION ${name}`,
    all.length > 0 && `FOR ${all.join(", ")}`,
    options.length > 0 && `WITH (${options.join(", ")})`,
  );
  const definition = [create, ...catalog.comment(address, `PUBLICATION ${name}`)];
  return { kind: "publication", name, addresses: [address], definition };
}

/** A table that is listed for a publication of all tables is an exception from it, which Drift cannot write. */
function readMembers(catalog: Catalog, tables: readonly number[]): Promise<MemberRow[]> {
  const hasFilters = catalog.version >= 150000;
  const columns = `(SELECT string_agg(quote_ident(attname), ', ' ORDER BY attname) FROM pg_attribute
    WHERE attrelid = prrelid AND attnum = ANY (prattrs))`;
  const schemas = `
    UNION ALL SELECT ${addressOf("n")}, quote_ident(pubname), NULL, pnnspid::regnamespace::text, NULL, NULL
    FROM pg_publication_namespace n JOIN pg_publication p ON p.oid = pnpubid WHERE ${catalog.inScope("pnnspid")}`;
  return catalog.rows(`
    SELECT ${addressOf("r")} AS address, quote_ident(pubname) AS name, prrelid::regclass::text AS table, NULL AS schema,
      ${hasFilters ? columns : "NULL"} AS columns, ${hasFilters ? "pg_get_expr(prqual, prrelid)" : "NULL"} AS filter
    FROM pg_publication_rel r JOIN pg_publication p ON p.oid = prpubid WHERE NOT puballtables AND ${among("prrelid", tables)}
    ${hasFilters ? schemas : ""}`);
}

function memberDraft({ address, name, table, schema, columns, filter }: MemberRow): Draft {
  const member = table
    ? words(`TABLE ONLY ${table}`, columns && `(${columns})`, filter && `WHERE (${stable(filter)})`)
    : `TABLES IN SCHEMA ${schema}`;
  return {
    kind: "publication",
    name: `${name} on ${table ?? `${schema}.*`}`,
    table: table ?? undefined,
    addresses: [address],
    definition: [`ALTER PUBLICATION ${name} ADD ${member}`],
  };
}
