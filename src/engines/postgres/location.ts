import { JOURNAL_SCHEMA, JOURNAL_TABLE, type TableSpec } from "../../database/tables.ts";
import { compareText } from "../../text.ts";
import { type HistoryMark, marksIn } from "./journal-comment.ts";
import type { RawRow } from "./pipeline.ts";
import type { SessionState } from "./state.ts";

export interface TableLocation {
  readonly schema: string;
  readonly table: string;
  /** Undefined while the table does not exist. */
  readonly columns?: string[] | undefined;
  readonly comment?: string | undefined;
  readonly hasRowSecurity?: boolean;
  readonly hasIndex?: boolean;
}

interface FoundTable extends TableLocation {
  /** The spellings that matched, before the server cut them to length. */
  readonly spellings: readonly string[];
  /** Its schema's place on the search path, from 1, or 0. */
  readonly rank: number;
}

export interface LocatorScope {
  /** Whether a table in a later schema of a stated search path counts. */
  readonly wholePath: boolean;
  readonly tenantSchema?: string | undefined;
}

/** What the catalog says, as this session sees it. */
interface CatalogView {
  readonly found: readonly FoundTable[];
  readonly currentSchema: string | undefined;
  /** The schemas whose histories were made under this role's default search path, the likeliest first. */
  readonly marked: readonly string[];
}

/** A new session has to load whatever a query uses before it can plan it, so this one has no join and no aggregate. */
const TABLES = `
  SELECT (SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = relnamespace), relname,
    pg_catalog.to_json(pg_catalog.array_positions($1::name[], relname)),
    (SELECT description FROM pg_catalog.pg_description WHERE (objoid, classoid, objsubid) = (c.oid, c.tableoid, 0)),
    pg_catalog.to_json(ARRAY(
      SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)),
    relrowsecurity, relhasindex
  FROM pg_catalog.pg_class c
  WHERE relname = ANY ($1::name[]) AND relkind = ANY ('{r,p,v,f}') AND relpersistence <> 't'`;

/** With a thousand tenants, each would otherwise read the tables of all the others. */
const TABLES_IN_SCHEMAS = `${TABLES}
  AND relnamespace = ANY (ARRAY(SELECT oid FROM pg_catalog.pg_namespace WHERE nspname = ANY ($2::name[])))`;

const SESSION = `
  SELECT current_user, pg_catalog.to_json(pg_catalog.current_schemas(false)), pg_catalog.current_database(),
    pg_catalog.getdatabaseencoding()`;

/** Whether the default search path is this role's own, so that other roles may well have histories of their own. */
const OWNERSHIP = `
  SELECT current_user, pg_catalog.current_schema() = current_user OR EXISTS (
    SELECT FROM pg_catalog.pg_db_role_setting, pg_catalog.unnest(setconfig) setting
    WHERE setrole = pg_catalog.quote_ident(session_user)::regrole AND setting LIKE 'search_path=%')`;

/**
 * Decides where a history table is. Missing an existing history would replay it, and taking another schema's would
 * skip migrations, so the order is:
 *
 * 1. the schema in the name;
 * 2. with the default search path, which a migration may have changed: where Drift found it under that default;
 * 3. the first schema on the search path that has the table;
 * 4. for a new table, the first schema of a stated search path, or the current schema, or `public`.
 */
export class Locator {
  database = "";
  /** The database's encoding can hold any text. */
  isUnicode = true;
  readonly #state: SessionState;
  readonly #scope: LocatorScope;
  readonly #places = new Map<string, TableLocation>();
  /** The journals and the tables of each name, in every schema, as of the last look for that name. */
  readonly #seen = new Map<string, readonly FoundTable[]>();

  constructor(state: SessionState, scope: LocatorScope) {
    this.#state = state;
    this.#scope = scope;
  }

  /** The first schema of a stated search path, as the server reads it and as written. */
  get firstSchema(): string[] {
    const [, first] = /^\s*("(?:[^"]|"")*"|[^,\s]+)/.exec(this.#state.statedSearchPath ?? "") ?? [];
    if (first === undefined) return [];
    const names = spellings(first).filter((name) => name !== "" && name !== "$user");
    return names.toReversed();
  }

  async place(name: string): Promise<TableLocation> {
    if (!this.#places.has(name)) await this.look([name]);
    return this.#places.get(name) as TableLocation;
  }

  /** Fixes what a name means without asking the server. */
  assign(name: string, location: TableLocation): void {
    this.#places.set(name, location);
  }

  created({ name, columns }: TableSpec): void {
    const place = this.#places.get(name);
    if (place) this.#places.set(name, { ...place, columns: columns.map((column) => column.name) });
  }

  /** The tables of this name in every schema, along the search path and then by schema. */
  everywhere(name: string): readonly TableLocation[] {
    return this.#seen.get(name) ?? [];
  }

  /** Looks at the catalog afresh. A table that was seen once is never looked for elsewhere. */
  async look(names: readonly string[]): Promise<Map<string, TableLocation>> {
    const wanted = [...new Set([JOURNAL_TABLE, ...names.flatMap((name) => parseName(name).tables)])];
    const { tenantSchema } = this.#scope;
    const named = names.flatMap((name) => parseName(name).schemas);
    const query =
      tenantSchema === undefined
        ? { sql: TABLES, values: [wanted] }
        : { sql: TABLES_IN_SCHEMAS, values: [wanted, [tenantSchema, JOURNAL_SCHEMA, ...named]] };
    const [tables, session] = await this.#state.runInternal([
      { ...query, collect: true, cancellable: true },
      { sql: SESSION, collect: true },
    ]);
    const [role, schemas, database, encoding] = session?.rows[0] ?? [];
    [this.database, this.isUnicode] = [String(database), encoding === "UTF8" || encoding === "SQL_ASCII"];
    const path: string[] = JSON.parse(schemas ?? "[]");
    const found = (tables?.rows ?? []).map((row) => toFound(row, wanted, path)).sort(byPath);
    for (const name of [JOURNAL_TABLE, ...names]) this.#seen.set(name, matching(found, name));
    const view = { found, currentSchema: path[0], marked: await this.#markedSchemas(String(role)) };
    for (const name of names) this.#places.set(name, this.#choose(name, view));
    return new Map(names.map((name) => [name, this.#places.get(name) as TableLocation]));
  }

  /** What lets a later run find this history, if only the default search path leads to it. */
  async markFor(name: string): Promise<Pick<HistoryMark, "role" | "ownPath"> | undefined> {
    return this.#isByDefault(name) ? this.#ownership() : undefined;
  }

  #isByDefault(name: string): boolean {
    return parseName(name).schemas.length === 0 && this.#state.statedSearchPath === undefined;
  }

  async #ownership(): Promise<{ role: string; ownPath: boolean }> {
    const [result] = await this.#state.runInternal([{ sql: OWNERSHIP, collect: true }]);
    const [role, ownPath] = result?.rows[0] ?? [];
    return { role: String(role), ownPath: ownPath === "t" };
  }

  /** This role's own histories, then those made under the default that all roles share. */
  async #markedSchemas(role: string): Promise<string[]> {
    const marks = this.everywhere(JOURNAL_TABLE)
      .flatMap(marksIn)
      .filter((mark) => mark.role !== undefined);
    const own = marks.filter((mark) => mark.role === role);
    const shared = marks.filter((mark) => mark.role !== role && !mark.ownPath);
    const shares = shared.length > 0 && !(await this.#ownership()).ownPath;
    return [...own, ...(shares ? shared : [])].map(({ schema }) => schema);
  }

  #choose(name: string, { found, currentSchema, marked }: CatalogView): TableLocation {
    const { schemas, tables } = parseName(name);
    const matches = matching(found, name);
    const known = this.#places.get(name);
    const byDefault = this.#isByDefault(name);

    let candidates = schemas;
    if (known?.columns) candidates = [known.schema];
    else if (schemas.length === 0) {
      const onPath = matches.filter(({ rank }) => rank > 0).sort((a, b) => a.rank - b.rank);
      const later = onPath.filter(
        ({ rank }) => byDefault || this.#scope.wholePath || (rank === 1 && !this.firstSchema[0]),
      );
      candidates = [...this.firstSchema, ...(byDefault ? marked : []), ...later.map(({ schema }) => schema)];
    }

    const [existing] = candidates.flatMap((candidate) => matches.filter(({ schema }) => schema === candidate));
    return (
      existing ?? { schema: schemas[0] ?? this.firstSchema[0] ?? currentSchema ?? "public", table: tables[0] ?? name }
    );
  }
}

/** A name that `Locator` reads as exactly this table. */
export function exactName({ schema, table }: TableLocation): string {
  const part = (name: string): string => (/^[a-z_][a-z\d_]*$/.test(name) ? name : `"${name.replaceAll('"', '""')}"`);
  return `${part(schema)}.${part(table)}`;
}

function matching(found: readonly FoundTable[], name: string): FoundTable[] {
  return parseName(name).tables.flatMap((spelling) => found.filter((table) => table.spellings.includes(spelling)));
}

function toFound(row: RawRow, wanted: string[], path: string[]): FoundTable {
  const [schema, table, places, comment, columns, hasRowSecurity, hasIndex] = row;
  const matched: number[] = JSON.parse(places ?? "[]");
  return {
    schema: String(schema),
    table: String(table),
    spellings: wanted.filter((_, index) => matched.includes(index + 1)),
    rank: path.indexOf(String(schema)) + 1,
    comment: comment ?? undefined,
    columns: JSON.parse(columns ?? "[]"),
    hasRowSecurity: hasRowSecurity === "t",
    hasIndex: hasIndex === "t",
  };
}

/** Along the search path, and then by name. */
function byPath(a: FoundTable, b: FoundTable): number {
  return Number(a.rank === 0) - Number(b.rank === 0) || a.rank - b.rank || compareText(a.schema, b.schema);
}

function parseName(name: string): { schemas: string[]; tables: string[] } {
  const [, schema, table = name] = /^("(?:[^"]|"")+"|[^."]+)\.(.+)$/s.exec(name) ?? [];
  return { schemas: schema === undefined ? [] : spellings(schema), tables: spellings(table) };
}

/** As written, which is how dbmate means a name; then in lower case, as tools that do not quote it have made it. */
function spellings(name: string): string[] {
  if (/^".*"$/s.test(name)) return [name.slice(1, -1).replaceAll('""', '"')];
  return [...new Set([name, name.replace(/[A-Z]/g, (letter) => letter.toLowerCase())])];
}
