import type { Contents, ContentTools, TableRows } from "../../database/contents.ts";
import type { Session } from "../../database/engine.ts";
import { JOURNAL_TABLE } from "../../database/tables.ts";
import { idOf, type Schema } from "../../schema/objects.ts";
import { orderObjects } from "../../schema/order.ts";
import { postgres } from "../../sql/postgres.ts";
import { isUserSchema } from "./schema/catalog.ts";
import { CHANGES_ROLES } from "./scratch/roles.ts";

interface Relation {
  readonly name: string;
  readonly kind: "r" | "S" | "m";
  readonly forcesPolicies: boolean;
  readonly overrides: boolean;
  readonly columns: readonly { readonly name: string; readonly isPlain: boolean }[] | null;
}

/** Under these, a value's text is exact and means the same on every server. */
const PRINTING = `SET search_path = ''; SET DateStyle = ISO; SET IntervalStyle = postgres; SET TimeZone = UTC;
  SET extra_float_digits = 3; SET bytea_output = hex`;

/** Large objects cannot be written. They are listed so that the proof misses them. */
const RELATIONS = `
  SELECT json_agg(r ORDER BY name)::text AS json FROM (
    SELECT c.oid::regclass::text AS name, relkind AS kind, relforcerowsecurity AS "forcesPolicies",
      EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attidentity = 'a') AS overrides,
      (SELECT json_agg(json_build_object('name', quote_ident(attname), 'isPlain',
          atttypid = ANY ('{int2,int4,int8,bool}'::regtype[])) ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '') AS columns
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE (${isUserSchema("n")} OR c.oid = 'pg_largeobject_metadata'::regclass)
      AND relkind IN ('r', 'S', 'm') AND relispopulated AND relname <> '${JOURNAL_TABLE}'
      AND c.oid IS DISTINCT FROM to_regclass($1)
      AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND refobjid = to_regclass($1)
        AND deptype IN ('a', 'i'))) r`;

const SETTINGS_OF_DATABASE = /^ALTER DATABASE\b|^(GRANT|REVOKE|COMMENT)\b.*\bON DATABASE\b/;

export const contentTools: ContentTools = {
  read,
  // A deferred check would keep later statements from altering the table.
  beforeRows: ["SET CONSTRAINTS ALL IMMEDIATE"],
  closing: ["RESET check_function_bodies"],
  copied: { first: new RegExp(`${CHANGES_ROLES.source}|${SETTINGS_OF_DATABASE.source}`) },
};

async function read(session: Session, schema: Schema): Promise<Contents> {
  await session.exec(PRINTING);
  const [found] = await session.query(RELATIONS, [schema.history ?? null]);
  const relations: Relation[] = JSON.parse(String(found?.json ?? "[]"));
  const tables: TableRows[] = [];
  const state: string[] = [];
  for (const relation of relations) {
    if (relation.kind === "r") tables.push(await rowsOf(session, relation));
    if (relation.kind === "S") state.push(...(await counterOf(session, relation.name)));
  }
  const filled = new Set(relations.map(({ name }) => idOf({ kind: "materialized view", name })));
  const views = orderObjects(schema.objects).objects.filter((object) => filled.has(idOf(object)));
  return {
    tables: tables.filter(({ rows }) => rows.length > 0),
    state: [...state, ...views.map(({ name }) => `REFRESH MATERIALIZED VIEW ${name}`)],
  };
}

async function rowsOf(session: Session, { name, forcesPolicies, overrides, ...table }: Relation): Promise<TableRows> {
  const columns = table.columns ?? [];
  // Unlike a cast, format uses the type's output function, which its input function is sure to accept.
  const texts = columns.map(({ name }) => `CASE WHEN num_nulls(${name}) = 0 THEN format('%s', ${name}) END`);
  const sql = `SELECT to_json(ARRAY[${texts.join(", ")}]::text[])::text AS json FROM ONLY ${name}`;
  // Policies would hide rows even from the owner, and refuse the inserts.
  const force = (words: string): string => `ALTER TABLE ${name} ${words} ROW LEVEL SECURITY`;
  if (forcesPolicies) await session.exec(force("NO FORCE"));
  const rows = await session.query(sql);
  if (forcesPolicies) await session.exec(force("FORCE"));
  return {
    name,
    quotedName: name,
    columns: columns.map(({ name }) => name),
    rows: rows.map(({ json }) =>
      (JSON.parse(String(json)) as (string | null)[]).map((text, index) => literal(text, columns[index]?.isPlain)),
    ),
    clause: overrides ? "OVERRIDING SYSTEM VALUE" : undefined,
    around: forcesPolicies ? [force("NO FORCE"), force("FORCE")] : undefined,
  };
}

function literal(text: string | null, isPlain = false): string {
  if (text === null) return "NULL";
  if (isPlain) return { t: "true", f: "false" }[text] ?? text;
  const quoted = postgres.quoteString(text);
  return text.includes("\r") ? quoted.replace(/^E?/, "E").replaceAll("\r", "\\r") : quoted;
}

/** Returns nothing for a sequence that is still at its start. */
async function counterOf(session: Session, name: string): Promise<string[]> {
  const quoted = postgres.quoteString(name);
  const rows = await session.query(
    `SELECT last_value::text AS value, is_called FROM ${name}, pg_sequence
    WHERE seqrelid = ${quoted}::regclass AND (is_called OR last_value <> seqstart)`,
  );
  return rows.map(({ value, is_called }) => `SELECT pg_catalog.setval(${quoted}, ${value}, ${is_called})`);
}
