import type { Contents, ContentTools, TableRows } from "../../database/contents.ts";
import type { Session } from "../../database/engine.ts";
import { DriftError } from "../../errors.ts";
import { migratedObjects, type Schema, type SchemaObject } from "../../schema/objects.ts";
import { sqlite } from "../../sql/sqlite.ts";

/** The numbers that an application keeps in the file's header. */
const HEADER_PRAGMAS = ["user_version", "application_id"];

const CONTENTLESS = /^CREATE VIRTUAL TABLE\b.*\bcontent\s*=\s*(''|"")\s*[,)]/is;

export const contentTools: ContentTools = {
  read,
  // Tables may refer to each other.
  beforeRows: ["PRAGMA defer_foreign_keys = ON"],
  closing: [],
  copied: { first: /^PRAGMA (\S+ \. )?(JOURNAL_MODE|AUTO_VACUUM|PAGE_SIZE) [=(]/ },
};

async function read(session: Session, schema: Schema): Promise<Contents> {
  const objects = migratedObjects(schema).filter(({ kind }) => kind === "table");
  const tables: TableRows[] = [];
  for (const table of objects) tables.push(await rowsOf(session, table));
  const state = await countersOf(session, new Set(objects.map(({ name }) => name)));
  for (const name of HEADER_PRAGMAS) {
    const [row] = await session.query(`PRAGMA ${name}`);
    if (row?.[name]) state.push(`PRAGMA ${name} = ${row[name]}`);
  }
  return { tables: tables.filter(({ rows }) => rows.length > 0), state };
}

async function rowsOf(session: Session, { name, definition }: SchemaObject): Promise<TableRows> {
  const quotedName = sqlite.quoteIdentifier(name);
  const described = await session.query("SELECT name, type, pk FROM pragma_table_xinfo(?) WHERE hidden = 0", [name]);
  const [listed] = await session.query("SELECT wr FROM pragma_table_list(?)", [name]);
  const keys = described.filter(({ pk }) => pk);
  const hidesRowid = !listed?.wr && !(keys.length === 1 && /^integer$/i.test(String(keys[0]?.type)));
  const columns = [
    ...(hidesRowid ? ["_rowid_"] : []),
    ...described.map((column) => sqlite.quoteIdentifier(String(column.name))),
  ];
  const literals = columns.map((column, index) => `${literalOf(column)} AS c${index}`);
  const found = await session.query(
    `SELECT ${literals.join(", ")} FROM ${quotedName}${hidesRowid ? " ORDER BY _rowid_" : ""}`,
  );
  if (found.length > 0 && CONTENTLESS.test(definition[0] ?? "")) {
    throw new DriftError(`The rows of ${name} cannot be read back, because it is a contentless table.`, {
      hint: "Squash up to a migration before the one that fills it.",
    });
  }
  const rows = found.map((row) => columns.map((_, index) => String(row[`c${index}`])));
  // Inserting the rows in order gives them these row ids anyway.
  const start = hidesRowid && rows.every(([rowid], index) => rowid === String(index + 1)) ? 1 : 0;
  return { name, quotedName, columns: columns.slice(start), rows: rows.map((row) => row.slice(start)) };
}

/** `quote` would cut a text at a zero byte. */
function literalOf(column: string): string {
  const bytes = `CAST(${column} AS BLOB)`;
  return `CASE WHEN typeof(${column}) = 'text' AND (instr(${bytes}, x'00') OR instr(${bytes}, x'0d'))
    THEN 'CAST(' || quote(${bytes}) || ' AS TEXT)' ELSE quote(${column}) END`;
}

async function countersOf(session: Session, tables: ReadonlySet<string>): Promise<string[]> {
  if ((await session.query("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'")).length === 0) return [];
  const rows = await session.query("SELECT name, quote(seq) AS seq FROM sqlite_sequence WHERE seq > 0 ORDER BY name");
  return rows
    .filter(({ name }) => tables.has(String(name)))
    .flatMap(({ name, seq }) => [
      `DELETE FROM sqlite_sequence WHERE name = ${sqlite.quoteString(String(name))}`,
      `INSERT INTO sqlite_sequence (name, seq) VALUES (${sqlite.quoteString(String(name))}, ${seq})`,
    ]);
}
