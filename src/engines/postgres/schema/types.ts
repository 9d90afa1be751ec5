import { flatAll } from "../../../lists.ts";
import { addressOf, type Catalog, type CatalogRow, collationOf, qualified, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { block, present, words } from "./text.ts";

const ENTRY = `${addressOf("t")} AS address, ${qualified("t.typnamespace", "t.typname")} AS name`;

export async function readTypes(catalog: Catalog): Promise<Draft[]> {
  const wanted = `${catalog.inScope("t.typnamespace")} AND ${standsAlone("t")}`;
  return flatAll([
    readEnums(catalog, wanted),
    readComposites(catalog, wanted),
    readRanges(catalog, wanted),
    readDomains(catalog, wanted),
  ]);
}

function typeDraft(catalog: Catalog, { address, name }: CatalogRow, body: string, ...more: string[]): Draft {
  const definition = [`CREATE TYPE ${name} AS ${body}`, ...catalog.comment(address, `TYPE ${name}`), ...more];
  return { kind: "type", name, addresses: [address], definition };
}

async function readEnums(catalog: Catalog, wanted: string): Promise<Draft[]> {
  const rows = await catalog.rows<CatalogRow & { labels: string[] }>(`
    SELECT ${ENTRY},
      ARRAY(SELECT quote_literal(enumlabel) FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels
    FROM pg_type t WHERE typtype = 'e' AND ${wanted}`);
  return rows.map((row) => typeDraft(catalog, row, `ENUM ${block(row.labels)}`));
}

interface CompositeRow extends CatalogRow {
  readonly relation: string;
  readonly fields: { number: number; name: string; type: string; collation: string | null }[];
}

async function readComposites(catalog: Catalog, wanted: string): Promise<Draft[]> {
  const rows = await catalog.rows<CompositeRow>(`
    SELECT ${ENTRY}, ${addressOf("c")} AS relation, ARRAY(
      SELECT json_build_object('number', attnum, 'name', quote_ident(attname), 'type', format_type(atttypid, atttypmod),
        'collation', ${collationOf("attcollation", "f.typcollation")})
      FROM pg_attribute JOIN pg_type f ON f.oid = atttypid
      WHERE attrelid = c.oid AND NOT attisdropped ORDER BY attnum) AS fields
    FROM pg_type t JOIN pg_class c ON c.oid = typrelid WHERE relkind = 'c' AND ${wanted}`);
  return rows.map((row) =>
    typeDraft(
      catalog,
      row,
      block(row.fields.map(({ name, type, collation }) => words(name, type, collation && `COLLATE ${collation}`))),
      ...row.fields.flatMap(({ name, number }) => catalog.comment(row.relation, `COLUMN ${row.name}.${name}`, number)),
    ),
  );
}

/** A range with a canonical function needs C code, and counts as unsupported. */
async function readRanges(catalog: Catalog, wanted: string): Promise<Draft[]> {
  const rows = await catalog.rows<CatalogRow & { options: (string | null)[] }>(`
    SELECT ${ENTRY}, ARRAY[
      'subtype = ' || format_type(rngsubtype, NULL),
      CASE WHEN NOT opcdefault THEN 'subtype_opclass = ' || ${qualified("opcnamespace", "opcname")} END,
      'collation = ' || ${collationOf("rngcollation", "s.typcollation")},
      'subtype_diff = ' || nullif(rngsubdiff::oid, 0)::regproc,
      'multirange_type_name = ' || ${catalog.version >= 140000 ? "format_type(rngmultitypid, NULL)" : "NULL"}] AS options
    FROM pg_type t JOIN pg_range ON rngtypid = t.oid JOIN pg_type s ON s.oid = rngsubtype
      JOIN pg_opclass o ON o.oid = rngsubopc
    WHERE rngcanonical = 0 AND ${wanted}`);
  return rows.map((row) => typeDraft(catalog, row, `RANGE ${block(present(...row.options))}`));
}

interface DomainRow extends CatalogRow {
  readonly bareName: string;
  readonly type: string;
  readonly collation: string | null;
  readonly default: string | null;
  readonly notNull: boolean;
  readonly constraints: (CatalogRow & { bareName: string; type: string; definition: string; validated: boolean })[];
}

async function readDomains(catalog: Catalog, wanted: string): Promise<Draft[]> {
  const rows = await catalog.rows<DomainRow>(`
    SELECT ${ENTRY}, t.typname AS "bareName", format_type(t.typbasetype, t.typtypmod) AS type, t.typnotnull AS "notNull",
      ${collationOf("t.typcollation", "b.typcollation")} AS collation, pg_get_expr(t.typdefaultbin, 0) AS default, ARRAY(
        SELECT json_build_object('address', ${addressOf("c")}, 'name', quote_ident(conname), 'bareName', conname,
          'type', contype, 'definition', pg_get_constraintdef(c.oid), 'validated', convalidated)
        FROM pg_constraint c WHERE contypid = t.oid ORDER BY conname) AS constraints
    FROM pg_type t JOIN pg_type b ON b.oid = t.typbasetype WHERE t.typtype = 'd' AND ${wanted}`);
  return rows.map((row) => domainDraft(catalog, row));
}

function domainDraft(catalog: Catalog, row: DomainRow): Draft {
  const { address, name } = row;
  const commentOn = (constraint: CatalogRow): string[] =>
    catalog.comment(constraint.address, `CONSTRAINT ${constraint.name} ON DOMAIN ${name}`);
  const notNull = row.constraints.find(({ type }) => type === "n");
  const head = words(
    `CREATE DOMAIN ${name} AS ${row.type}`,
    row.collation && `COLLATE ${row.collation}`,
    row.default && `DEFAULT ${stable(row.default)}`,
    notNull &&
      (catalog.counterpartVersion ?? catalog.version) >= 170000 &&
      notNull.bareName !== `${row.bareName}_not_null` &&
      `CONSTRAINT ${notNull.name}`,
    row.notNull && "NOT NULL",
  );
  const checks = row.constraints
    .filter(({ type }) => type === "c")
    .map((check) => {
      const clause = `CONSTRAINT ${check.name} ${stable(check.definition)}`;
      return { ...check, clause, statements: [`ALTER DOMAIN ${name} ADD ${clause}`, ...commentOn(check)] };
    });

  const without = (parts: ReadonlySet<string>): string[] => {
    const kept = checks.filter((check) => !parts.has(check.address));
    return [
      [head, ...kept.filter(({ validated }) => validated).map(({ clause }) => clause)].join("\n    "),
      ...catalog.comment(address, `DOMAIN ${name}`),
      ...(notNull ? commentOn(notNull) : []),
      ...kept.flatMap((check) => (check.validated ? commentOn(check) : check.statements)),
    ];
  };
  return { kind: "domain", name, addresses: [address], definition: without(new Set()), parts: checks, without };
}
