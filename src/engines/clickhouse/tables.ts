import type { Cell, Cells, Column, ColumnType, RowChange, TableSpec, Tables, TextRow } from "../../database/tables.ts";
import { isExpression } from "../../database/tables.ts";
import { DatabaseError, hasCode, reasonOf } from "../../errors.ts";
import type { Catalog, StoredTable } from "./catalog.ts";
import { CODES } from "./errors.ts";
import { Mutations } from "./mutations.ts";
import { identifier, literal } from "./quote.ts";
import type { Server } from "./server.ts";

// A table of Drift's own design is only added to. Of the rows with one key the highest revision counts, and it may
// say that the row is deleted.
const REVISION = "_revision";
const DELETED = "_deleted";

/** Revisions count up from the server's clock, so that a row which a plain INSERT adds later is the newest. */
const CLOCK = "toUInt64(now()) * 1000000";
const HIDDEN_COLUMNS = `${REVISION} UInt64 DEFAULT ${CLOCK} + 999999, ${DELETED} UInt8 DEFAULT 0`;

/** In a replicated table it follows the path and the replica's name. */
const VERSION_COLUMN = /^\w*ReplacingMergeTree\((?:'[^']*', )*(\w+)\)/;

const TYPES: Readonly<Record<ColumnType, string>> = {
  key: "String",
  text: "String",
  bigint: "Int64",
  boolean: "UInt8",
  serial: "Int64 DEFAULT toUnixTimestamp(now()) * 1000000 + rand() % 1000000",
  now: "DateTime DEFAULT now()",
};

export class ClickHouseTables implements Tables {
  readonly #server: Server;
  readonly #catalog: Catalog;
  readonly #mayWrite: () => Promise<void>;
  readonly #known = new Map<string, StoredTable>();

  /** @param mayWrite Throws if the connection is read-only, or this runner has lost the lock. */
  constructor(server: Server, catalog: Catalog, mayWrite: () => Promise<void>) {
    this.#server = server;
    this.#catalog = catalog;
    this.#mayWrite = mayWrite;
  }

  async describe(names: readonly string[]): Promise<Map<string, string[]>> {
    const described = new Map<string, string[]>();
    // One query rules out most of a long list.
    const listed = `SELECT name FROM system.tables WHERE name IN (${names.map((name) => literal(name.replace(/^.*\./, "")))})`;
    const present = names.length > 2 ? await this.#server.history.rows<{ name: string }>(listed) : undefined;
    for (const name of names.filter((name) => present?.some((table) => name.endsWith(table.name)) ?? true)) {
      const table = await this.#refresh(name);
      if (table) described.set(name, visibleColumns(table));
    }
    return described;
  }

  async create(table: TableSpec): Promise<void> {
    const exact = table.exact?.clickhouse;
    await this.#mayWrite();
    this.#known.delete(table.name);
    for (const template of exact ?? [ownDesign(table)]) {
      await this.#catalog.create(table.name, template, exact !== undefined);
    }
  }

  /** A missing grant hides the table, and a row policy its rows, but not their number. */
  async whyHidden(name: string, rows: number | undefined): Promise<{ reason: string; hint: string } | undefined> {
    if (rows) return undefined;
    const { database, table } = this.#catalog.resolve(name);
    const from = identifier(database, table);
    const stored = `SELECT total_rows FROM system.tables WHERE database = ${literal(database)} AND name = ${literal(table)}`;
    const sql =
      rows === undefined
        ? `SELECT 0 AS n FROM ${from} LIMIT 0`
        : `SELECT (${stored}) > count() AS n FROM ${from} WHERE NOT ignore(*)`;
    try {
      const [hidden] = await this.#server.history.rows<{ n: number | null }>(sql);
      if (hidden?.n)
        return { reason: "a row policy filters it", hint: `Give this user a policy on ${name} that shows every row.` };
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      if (hasCode(error, CODES.accessDenied))
        return { reason: reasonOf(error), hint: `Grant this user SELECT on ${name}.` };
    }
    return undefined;
  }

  async read(name: string, wanted: Cells = {}): Promise<TextRow[]> {
    const table = await this.#upToDate(name);
    const columns = visibleColumns(table).map((column) =>
      table.columns.get(column)?.includes("DateTime")
        ? `toString(${identifier(column)}, 'UTC') AS ${identifier(column)}`
        : identifier(column),
    );
    const rows = await this.#server.history.rows(`SELECT ${columns.join(", ")} FROM ${currentRows(table, wanted)}`);
    return rows.map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, toText(value)])));
  }

  async write(changes: readonly RowChange[]): Promise<void> {
    for (const { table: spec, action, cells } of changes) {
      const table = await this.#upToDate(spec.name);
      const key = Object.fromEntries(Object.entries(cells).filter(([name]) => spec.key.includes(name)));
      await this.#mayWrite();
      if (action === "delete") await this.#delete(table, cells);
      else await this.#insert(table, { ...(await this.#nextVersion(table, key)), ...cells });
    }
  }

  async #insert(table: StoredTable, cells: Cells): Promise<void> {
    const columns = columnList(Object.keys(cells));
    const values = Object.entries(cells).map(([name, cell]) => operand(table, name, cell));
    await this.#server.history.send(`INSERT INTO ${table.quotedName} (${columns}) VALUES (${values.join(", ")})`);
  }

  async #delete(table: StoredTable, cells: Cells): Promise<void> {
    const { history } = this.#server;
    if (!table.columns.has(REVISION)) {
      const sql = `ALTER TABLE ${table.quotedName} DELETE WHERE ${matching(table, cells)}`;
      await new Mutations(this.#server).awaitThoseOf(sql, () => history.send(sql));
      return;
    }
    const columns = columnList(visibleColumns(table));
    const revision = (await this.#nextVersion(table, {}))[REVISION];
    await history.send(
      `INSERT INTO ${table.quotedName} (${columns}, ${REVISION}, ${DELETED})
       SELECT ${columns}, ${revision}, 1 FROM ${currentRows(table, cells)}`,
    );
  }

  /** The cell that makes a new row replace the others with its key, whichever node's clock stamped those. */
  async #nextVersion(table: StoredTable, key: Cells): Promise<Cells> {
    const column = VERSION_COLUMN.exec(table.engine)?.[1] ?? "";
    if (column !== REVISION && table.columns.get(column) !== "DateTime") return {};
    // Of two rows from one second the later wins. A time ahead of the clock would hide another tool's next row.
    const next =
      column === REVISION ? `greatest(max(${column}) + 1, ${CLOCK})` : `toUInt32(greatest(max(${column}), now()))`;
    const [row] = await this.#server.history.rows<{ next: number }>(
      `SELECT ${next} AS next FROM ${table.quotedName} WHERE ${matching(table, column === REVISION ? {} : key)}`,
    );
    return row ? { [column]: row.next } : {};
  }

  async #upToDate(name: string): Promise<StoredTable> {
    const table = this.#known.get(name) ?? (await this.#refresh(name));
    if (!table) throw new DatabaseError(`The table ${name} does not exist.`, { code: CODES.unknownTable });
    await this.#catalog.catchUp(table, this.#server.history);
    return table;
  }

  async #refresh(name: string): Promise<StoredTable | undefined> {
    const table = await this.#catalog.find(name);
    if (table) this.#known.set(name, table);
    else this.#known.delete(name);
    return table;
  }
}

function ownDesign({ columns, key }: TableSpec): string {
  const order = columnList(key.length > 0 ? key : columns.map(({ name }) => name));
  const definitions = [...columns.map(definition), HIDDEN_COLUMNS].join(", ");
  return `CREATE TABLE {table} (${definitions}) ENGINE = ReplacingMergeTree(${REVISION}) ORDER BY (${order})`;
}

function definition({ name, type, nullable }: Column): string {
  return `${identifier(name)} ${nullable ? TYPES[type].replace(/^\w+/, "Nullable($&)") : TYPES[type]}`;
}

function columnList(names: readonly string[]): string {
  return names.map((name) => identifier(name)).join(", ");
}

function visibleColumns({ columns }: StoredTable): string[] {
  return [...columns.keys()].filter((name) => name !== REVISION && name !== DELETED);
}

/** What follows FROM to get the matching rows that have been neither replaced nor deleted. */
function currentRows(table: StoredTable, cells: Cells): string {
  const final = /^\w*ReplacingMergeTree/.test(table.engine) ? " FINAL" : "";
  const present: Cells = table.columns.has(DELETED) ? { [DELETED]: 0 } : {};
  return `${table.quotedName}${final} WHERE ${matching(table, { ...cells, ...present })}`;
}

function matching(table: StoredTable, cells: Cells): string {
  const conditions = Object.entries(cells).map(([name, cell]) => `${identifier(name)} = ${operand(table, name, cell)}`);
  return conditions.join(" AND ") || "1";
}

function operand({ columns }: StoredTable, column: string, cell: Cell): string {
  if (isExpression(cell)) return cell.sql;
  // Old servers do not turn a string into a number.
  const digits = typeof cell === "string" && /^-?\d+$/.test(cell) && /Int\d/.test(columns.get(column) ?? "");
  return digits ? cell : literal(cell);
}

function toText(value: unknown): string | null {
  return value === null ? null : String(typeof value === "boolean" ? Number(value) : value);
}
