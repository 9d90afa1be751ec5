import { type Analysis, evaluates } from "./analysis.ts";
import { namesIn } from "./names.ts";
import { ALL_ROWS, literals } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { SystemVariables } from "./settings.ts";

/** What a statement may touch beyond its own text. */
export interface Reach {
  /** No table that it may write is known to be without transactions, and no code that it may run is hidden. */
  readonly transactional: boolean;
  /** The bodies of the triggers and routines that it may run. */
  readonly programs: readonly string[];
}

interface CatalogObject {
  readonly kind: "table" | "view" | "trigger" | "routine";
  /** A table's engine, or the others' definition. Empty or null where the account may not see it. */
  readonly text: string | null;
  readonly schema: string;
}

/** Aria calls itself transactional, meaning crash-safe: it cannot roll back. */
const TRANSACTIONAL_ENGINE = /^(InnoDB|RocksDB|TokuDB|ndb(cluster)?)$/i;

const NOT_WRITABLE = /^(information_schema|performance_schema)$/i;

/**
 * Follows the names in a statement through views, triggers and routines. It takes every word for a possible name, so
 * it may find too much but never too little. Only those names are looked up: a server may hold very many tables.
 */
export class Catalog {
  readonly #connection: RawConnection;
  readonly #settings: SystemVariables;
  /** By schema, then by name as it was written. The empty schema is the current database. */
  readonly #known = new Map<string, Map<string, CatalogObject[]>>();

  constructor(connection: RawConnection, settings: SystemVariables) {
    this.#connection = connection;
    this.#settings = settings;
  }

  /** To be called when the schema or the current database may have changed. */
  forget(): void {
    this.#known.clear();
  }

  async reach(analysis: Analysis): Promise<Reach> {
    const { sql, code, kind } = analysis;
    const writes = kind !== "read";
    // Without parentheses, a statement that writes nothing itself calls nothing that could.
    const inert = !evaluates(analysis) || (!writes && !/\(|\bFROM\b/i.test(code));
    const queue = inert ? [] : [{ sql, code, schema: "", writes }];
    const seen = new Set<CatalogObject>();
    const programs: string[] = [];
    let transactional = true;

    for (const source of queue) {
      for (const entry of await this.#entries(source)) {
        if (seen.has(entry) || (!source.writes && (entry.kind === "table" || entry.kind === "trigger"))) continue;
        seen.add(entry);
        if (!entry.text) transactional = false;
        else if (entry.kind === "table") transactional &&= TRANSACTIONAL_ENGINE.test(entry.text);
        else {
          if (entry.kind !== "view") programs.push(entry.text);
          // MySQL lists a body without its escapes (`'it's'`), so there is no telling where its strings end.
          const body = { sql: entry.text, code: entry.text, schema: entry.schema };
          queue.push({ ...body, writes: source.writes || entry.kind === "routine" });
        }
      }
    }
    return { transactional, programs };
  }

  async #entries({ sql, code, schema }: { sql: string; code: string; schema: string }): Promise<CatalogObject[]> {
    const { names, qualifiers } = namesIn(sql, code);
    const entries: CatalogObject[] = [];
    for (const candidate of new Set([schema, ...qualifiers])) {
      if (NOT_WRITABLE.test(candidate)) continue;
      const known = this.#known.get(candidate) ?? new Map<string, CatalogObject[]>();
      this.#known.set(candidate, known);
      const unknown = [...names].filter((name) => !known.has(name));
      if (unknown.length > 0) await this.#lookUp(candidate, unknown, known);
      for (const name of names) entries.push(...(known.get(name) ?? []));
    }
    return entries;
  }

  async #lookUp(schema: string, names: readonly string[], known: Map<string, CatalogObject[]>): Promise<void> {
    // A name holds at most three bytes a character, and the server refuses to compare it with anything else.
    const possible = names.filter((name) => !/[\ud800-\udfff]/.test(name));
    const [inSchema, inNames] = [schema === "" ? "DATABASE()" : literals([schema]), literals(["", ...possible])];
    const from = (kind: string, view: string, schemaColumn: string, nameColumn: string, text: string): string =>
      `SELECT '${kind}' AS kind, CAST(${schemaColumn} AS BINARY) AS db, CAST(${nameColumn} AS BINARY) AS name,
        CAST(${text} AS BINARY) AS definition FROM information_schema.${view}
        WHERE ${schemaColumn} = ${inSchema} AND ${nameColumn} IN (${inNames})`;
    const sql = [
      `${from("table", "TABLES", "TABLE_SCHEMA", "TABLE_NAME", "ENGINE")} AND TABLE_TYPE <> 'VIEW'`,
      from("view", "VIEWS", "TABLE_SCHEMA", "TABLE_NAME", "VIEW_DEFINITION"),
      from("trigger", "TRIGGERS", "EVENT_OBJECT_SCHEMA", "EVENT_OBJECT_TABLE", "ACTION_STATEMENT"),
      from("routine", "ROUTINES", "ROUTINE_SCHEMA", "ROUTINE_NAME", "ROUTINE_DEFINITION"),
    ].join(" UNION ALL ");
    const rows = await this.#settings.runInternal(() => this.#connection.rows(`${sql} ${ALL_ROWS}`));

    for (const name of names) {
      const matches = rows.filter((row) => row.name?.toLowerCase() === name.toLowerCase());
      known.set(
        name,
        matches.map((row) => ({
          kind: row.kind as CatalogObject["kind"],
          text: row.definition ?? null,
          schema: String(row.db),
        })),
      );
    }
  }
}
