import type { TableSpec } from "../../database/tables.ts";
import { compareText } from "../../text.ts";
import type { RawRow } from "./pipeline.ts";
import type { SessionState } from "./state.ts";

const JOURNAL = "drift_journal";
const MARK = "Drift finds the history beside this table, whatever the default search_path becomes. Role: ";
const OWN_PATH = " (own search_path)";

export interface TableLocation {
  readonly schema: string;
  readonly table: string;
  /** Undefined while the table does not exist. */
  readonly columns?: string[] | undefined;
  /** It is a journal that is to be marked as the one for the default search path. */
  readonly wantsMark?: boolean;
}

interface Found extends TableLocation {
  readonly comment: string | undefined;
  /** The spellings that matched, before the server cut them to length. */
  readonly spellings: readonly string[];
  /** Its schema's place on the search path, from 1, or 0. */
  readonly rank: number;
}

/** What the catalog says, as this session sees it. */
interface CatalogView {
  readonly found: readonly Found[];
  readonly currentSchema: string | undefined;
  /** The schemas whose journals were made under this role's default search path, the likeliest first. */
  readonly marked: readonly string[];
}

/** A new session has to load whatever a query uses before it can plan it, so this one has no join and no aggregate. */
const TABLES = `
  SELECT (SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = relnamespace), relname,
    pg_catalog.to_json(pg_catalog.array_positions($1::name[], relname)),
    (SELECT description FROM pg_catalog.pg_description WHERE (objoid, classoid, objsubid) = (c.oid, c.tableoid, 0)),
    pg_catalog.to_json(ARRAY(
      SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum))
  FROM pg_catalog.pg_class c
  WHERE relname = ANY ($1::name[]) AND relkind = ANY ('{r,p,v,f}') AND relpersistence <> 't'`;

const VIEWER = "SELECT current_user, pg_catalog.to_json(pg_catalog.current_schemas(false))";

/** Whether the default search path is this role's own, so that other roles may well have histories of their own. */
const OWNERSHIP = `
  SELECT current_user, pg_catalog.current_schema() = current_user OR EXISTS (
    SELECT FROM pg_catalog.pg_db_role_setting, pg_catalog.unnest(setconfig) setting
    WHERE setrole = pg_catalog.quote_ident(session_user)::regrole AND setting LIKE 'search_path=%')`;

/**
 * Decides where Drift's tables are. Missing an existing history would replay it, and taking another schema's would
 * skip migrations, so the order is:
 *
 * 1. the schema in the name;
 * 2. with the default search path, which a migration may have changed: where Drift put the journal under that default;
 * 3. the first schema on the search path that has the table;
 * 4. for a new table, the first schema of a stated search path, or the current schema, or `public`.
 */
export class Locator {
  readonly #state: SessionState;
  readonly #wholePath: boolean;
  readonly #places = new Map<string, TableLocation>();
  #historySchema: string | undefined;

  /** @param wholePath Whether a table in a later schema of a stated search path counts. */
  constructor(state: SessionState, wholePath: boolean) {
    this.#state = state;
    this.#wholePath = wholePath;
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

  created({ name, columns }: TableSpec): void {
    const place = this.#places.get(name);
    if (place) this.#places.set(name, { ...place, columns: columns.map((column) => column.name) });
  }

  /**
   * Looks at the catalog afresh. A table that was seen once is never looked for elsewhere, and the journal is beside
   * the first table that is named with it.
   */
  async look(names: readonly string[]): Promise<Map<string, TableLocation>> {
    const wanted = [...new Set([JOURNAL, ...names.flatMap((name) => parseName(name).tables)])];
    const [tables, viewer] = await this.#state.runInternal([
      { sql: TABLES, values: [wanted], collect: true, cancellable: true },
      { sql: VIEWER, collect: true },
    ]);
    const [role, schemas] = viewer?.rows[0] ?? [];
    const path: string[] = JSON.parse(schemas ?? "[]");
    const found = (tables?.rows ?? []).map((row) => toFound(row, wanted, path)).sort(byPath);
    const view = { found, currentSchema: path[0], marked: await this.#markedSchemas(found, String(role)) };
    const history = names.includes(JOURNAL) ? names.find((name) => name !== JOURNAL) : undefined;
    if (history) this.#historySchema = this.#choose(history, view).schema;
    for (const name of names) this.#places.set(name, this.#choose(name, view));
    return new Map(names.map((name) => [name, this.#places.get(name) as TableLocation]));
  }

  /** The comment that marks a journal. */
  async mark(): Promise<string> {
    const { role, ownPath } = await this.#ownership();
    return `${MARK}${role}${ownPath ? OWN_PATH : ""}`;
  }

  async #ownership(): Promise<{ role: string; ownPath: boolean }> {
    const [result] = await this.#state.runInternal([{ sql: OWNERSHIP, collect: true }]);
    const [role, ownPath] = result?.rows[0] ?? [];
    return { role: String(role), ownPath: ownPath === "t" };
  }

  /** This role's own journals, then those made under the default that all roles share. */
  async #markedSchemas(found: readonly Found[], role: string): Promise<string[]> {
    const marked = found.filter(({ table, comment }) => table === JOURNAL && comment?.startsWith(MARK));
    const own = marked.filter(({ comment }) => comment?.replace(OWN_PATH, "") === MARK + role);
    const shared = marked.filter((journal) => !own.includes(journal) && !journal.comment?.endsWith(OWN_PATH));
    const shares = shared.length > 0 && !(await this.#ownership()).ownPath;
    return [...own, ...(shares ? shared : [])].map(({ schema }) => schema);
  }

  #choose(name: string, { found, currentSchema, marked }: CatalogView): TableLocation {
    const { schemas, tables } = parseName(name);
    const matches = tables.flatMap((spelling) => found.filter((table) => table.spellings.includes(spelling)));
    const known = this.#places.get(name);
    const byDefault = schemas.length === 0 && this.#state.statedSearchPath === undefined;

    let candidates = schemas;
    if (name === JOURNAL && this.#historySchema) candidates = [this.#historySchema];
    else if (known?.columns) candidates = [known.schema];
    else if (schemas.length === 0) {
      const onPath = matches.filter(({ rank }) => rank > 0).sort((a, b) => a.rank - b.rank);
      const later = onPath.filter(({ rank }) => byDefault || this.#wholePath || (rank === 1 && !this.firstSchema[0]));
      candidates = [...this.firstSchema, ...(byDefault ? marked : []), ...later.map(({ schema }) => schema)];
    }

    const [existing] = candidates.flatMap((candidate) => matches.filter(({ schema }) => schema === candidate));
    if (existing) return existing;
    const follows = name === JOURNAL ? this.#historySchema : undefined;
    return {
      schema: schemas[0] ?? follows ?? this.firstSchema[0] ?? currentSchema ?? "public",
      table: tables[0] ?? name,
      wantsMark: name === JOURNAL && byDefault,
    };
  }
}

function toFound([schema, table, places, comment, columns]: RawRow, wanted: string[], path: string[]): Found {
  const matched: number[] = JSON.parse(places ?? "[]");
  return {
    schema: String(schema),
    table: String(table),
    spellings: wanted.filter((_, index) => matched.includes(index + 1)),
    rank: path.indexOf(String(schema)) + 1,
    comment: comment ?? undefined,
    columns: JSON.parse(columns ?? "[]"),
  };
}

/** Along the search path, and then by name. */
function byPath(a: Found, b: Found): number {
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
