import { type Analysis, evaluates } from "./analysis.ts";
import { namesIn } from "./names.ts";
import { ALL_ROWS, literals } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { SystemVariables } from "./settings.ts";

/** Describes what a statement may use indirectly, through views, triggers and routines. */
export interface Reach {
  /** True if every table that it may write has transactions, and all code that it may run is readable. */
  readonly transactional: boolean;
  /** The bodies of the triggers and routines that it may run. */
  readonly programs: readonly string[];
}

interface CatalogObject {
  readonly kind: "table" | "view" | "trigger" | "routine";
  /** Holds a table's engine, or another object's definition. It is empty if the account may not see it. */
  readonly text: string | null;
  readonly schema: string;
}

/** Aria is left out: it reports itself as transactional, but it cannot roll back. */
const TRANSACTIONAL_ENGINE = /^(InnoDB|RocksDB|TokuDB|ndb(cluster)?)$/i;

const NOT_WRITABLE = /^(information_schema|performance_schema)$/i;

/**
 * Follows the names in a statement through views, triggers and routines. Every word counts as a possible name, so it
 * may find too much but never too little. It looks up only those names, as a server may have very many tables.
 */
export class Catalog {
  readonly #connection: RawConnection;
  readonly #settings: SystemVariables;
  /** Caches objects by schema, then by name as written. The empty schema stands for the current database. */
  readonly #known = new Map<string, Map<string, CatalogObject[]>>();

  constructor(connection: RawConnection, settings: SystemVariables) {
    this.#connection = connection;
    this.#settings = settings;
  }

  /** Call this when the schema or the current database may have changed. */
  forget(): void {
    this.#known.clear();
  }

  async reach(analysis: Analysis): Promise<Reach> {
    const { sql, code, kind } = analysis;
    const writes = kind !== "read";
    // A read that has no parentheses and no FROM cannot call a function that writes.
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
          // MySQL lists a body without its escapes (`'it's'`), so its strings cannot be masked.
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
    // Names are utf8mb3, and the server refuses to compare them with four-byte characters.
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
