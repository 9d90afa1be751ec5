import type { TableSpec } from "../tables.ts";
import type { RawRow } from "./exchange.ts";
import type { SessionState } from "./state.ts";

const JOURNAL = "drift_journal";

export interface Place {
  readonly schema: string;
  readonly table: string;
  /** Undefined while the table does not exist. */
  readonly columns?: string[] | undefined;
  /** The comment that it gets when it is created. */
  readonly comment?: string | undefined;
}

interface Found extends Place {
  /** The spelling that matched, before the server cut it to length. */
  readonly spelling: string;
  /** Its schema's place on the search path, from 1, or 0. */
  readonly rank: number;
}

/** How the session's default search path came about. */
interface Viewer {
  readonly role: string;
  readonly currentSchema: string | undefined;
  /** The path is this role's own, so other roles in the database may well have histories of their own. */
  readonly ownPath: boolean;
}

const TABLES = `
  SELECT n.nspname, c.relname, spelling, pg_catalog.array_position(pg_catalog.current_schemas(false), n.nspname),
    (SELECT description FROM pg_catalog.pg_description WHERE (objoid, classoid, objsubid) = (c.oid, c.tableoid, 0)),
    (SELECT pg_catalog.json_agg(attname ORDER BY attnum) FROM pg_catalog.pg_attribute
      WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped)
  FROM pg_catalog.unnest($1::text[]) spelling
  JOIN pg_catalog.pg_class c ON c.relname = spelling::name AND c.relkind IN ('r', 'p', 'v', 'f') AND c.relpersistence <> 't'
  JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  ORDER BY 4, 1`;

const VIEWER = `
  SELECT current_user, pg_catalog.current_schema(), pg_catalog.current_schema() = current_user OR EXISTS (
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
  readonly #places = new Map<string, Place>();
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

  async place(name: string): Promise<Place> {
    if (!this.#places.has(name)) await this.look([name]);
    return this.#places.get(name) as Place;
  }

  created({ name, columns }: TableSpec): void {
    const place = this.#places.get(name);
    if (place) this.#places.set(name, { ...place, columns: columns.map((column) => column.name) });
  }

  /**
   * Looks at the catalog afresh. A table that was seen once is never looked for elsewhere, and the journal is beside
   * the first table that is named with it.
   */
  async look(names: readonly string[]): Promise<Map<string, Place>> {
    const wanted = new Set([JOURNAL, ...names.flatMap((name) => parseName(name).tables)]);
    const [tables, viewer] = await this.#state.shielded([
      { sql: TABLES, values: [[...wanted]], collect: true, cancellable: true },
      { sql: VIEWER, collect: true },
    ]);
    const [role, currentSchema, ownPath] = viewer?.rows[0] ?? [];
    const seenBy = { role: String(role), currentSchema: currentSchema ?? undefined, ownPath: ownPath === "t" };
    const found = tables?.rows.map(toFound) ?? [];
    const history = names.includes(JOURNAL) ? names.find((name) => name !== JOURNAL) : undefined;
    if (history) this.#historySchema = this.#choose(history, found, seenBy).schema;
    for (const name of names) this.#places.set(name, this.#choose(name, found, seenBy));
    return new Map(names.map((name) => [name, this.#places.get(name) as Place]));
  }

  #choose(name: string, found: readonly Found[], viewer: Viewer): Place {
    const { schemas, tables } = parseName(name);
    const matches = tables.flatMap((spelling) => found.filter((table) => table.spelling === spelling));
    const known = this.#places.get(name);
    const byDefault = schemas.length === 0 && this.#state.statedSearchPath === undefined;

    let candidates = schemas;
    if (name === JOURNAL && this.#historySchema) candidates = [this.#historySchema];
    else if (known?.columns) candidates = [known.schema];
    else if (schemas.length === 0) {
      const onPath = matches.filter(({ rank }) => rank > 0).sort((a, b) => a.rank - b.rank);
      const later = onPath.filter(({ rank }) => byDefault || this.#wholePath || (rank === 1 && !this.firstSchema[0]));
      const others = [...(byDefault ? markedJournals(found, viewer) : []), ...later].map(({ schema }) => schema);
      candidates = [...this.firstSchema, ...others];
    }

    const [existing] = candidates.flatMap((candidate) => matches.filter(({ schema }) => schema === candidate));
    if (existing) return existing;
    const follows = name === JOURNAL ? this.#historySchema : undefined;
    return {
      schema: schemas[0] ?? follows ?? this.firstSchema[0] ?? viewer.currentSchema ?? "public",
      table: tables[0] ?? name,
      comment: name === JOURNAL && byDefault ? journalComment(viewer) : undefined,
    };
  }
}

const COMMENT = "Drift finds the history beside this table, whatever the default search_path becomes. Role: ";
const OWN_PATH = " (own search_path)";

function journalComment({ role, ownPath }: Pick<Viewer, "role" | "ownPath">): string {
  return `${COMMENT}${role}${ownPath ? OWN_PATH : ""}`;
}

/** This role's own journals, then those made under the default that all roles share. */
function markedJournals(found: readonly Found[], { role, ownPath }: Viewer): Found[] {
  const marked = found.filter(({ table, comment }) => table === JOURNAL && comment?.startsWith(COMMENT));
  const own = marked.filter(({ comment }) => comment?.replace(OWN_PATH, "") === COMMENT + role);
  return ownPath ? own : [...own, ...marked.filter(({ comment }) => !comment?.endsWith(OWN_PATH))];
}

function toFound([schema, table, spelling, rank, comment, columns]: RawRow): Found {
  return {
    schema: String(schema),
    table: String(table),
    spelling: String(spelling),
    rank: Number(rank),
    comment: comment ?? undefined,
    columns: JSON.parse(columns ?? "[]"),
  };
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
