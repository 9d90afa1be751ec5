import type { FieldPacket } from "mysql2";
import { ignoreRefusal } from "./errors.ts";
import { ALL_ROWS, identifier } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { Server } from "./server.ts";
import type { SystemVariables } from "./settings.ts";

const LISTINGS = {
  mariadb: "information_schema.USER_VARIABLES",
  mysql: "performance_schema.user_variables_by_thread WHERE THREAD_ID = PS_CURRENT_THREAD_ID()",
};

/** These are the protocol's type codes. A user variable holds an integer, a decimal, a double or a string. */
const TYPES = { double: 5, longlong: 8, decimal: 246 };
const UNSIGNED = 32;

/** Saves and restores `@variables`. Each value is kept as SQL that has the same type and collation. */
export class UserVariables {
  readonly #connection: RawConnection;
  readonly #settings: SystemVariables;
  /** Names the table that lists the variables. Without one, only variables named in SQL text are known. */
  #listing: string | undefined;
  /** Holds each variable's value from before any migration changed it. */
  #original: Map<string, string> | undefined;

  constructor(connection: RawConnection, settings: SystemVariables, server: Server) {
    this.#connection = connection;
    this.#settings = settings;
    if (server.mariadb) this.#listing = LISTINGS.mariadb;
    // With the Performance Schema off its tables are there, and empty.
    else if (server.performanceSchema) this.#listing = LISTINGS.mysql;
  }

  /** Call this before a statement that may assign variables, with the names in its text. */
  async touch(names: readonly string[]): Promise<void> {
    this.#original ??= await this.read(await this.#listed());
    // A variable that is not in the listing was unset.
    if (this.#listing) return;
    const original = this.#original;
    for (const [name, value] of await this.read(names.filter((name) => !original.has(name)))) original.set(name, value);
  }

  /** Returns the variables that differ from `known`, or from their original value if `known` lacks them. */
  async changed(known?: ReadonlyMap<string, string>): Promise<Map<string, string>> {
    const current = await this.read([...(await this.#listed()), ...(this.#original?.keys() ?? [])]);
    return new Map([...current].filter(([name, value]) => value !== (known?.get(name) ?? this.#originalValue(name))));
  }

  async restore(): Promise<void> {
    const names = [...(await this.changed()).keys()];
    const parts = names.map((name) => assignment(name, this.#originalValue(name)));
    this.#original = undefined;
    if (parts.length > 0) await this.#settings.runInternal(() => this.#connection.send(`SET ${parts.join(", ")}`));
  }

  async read(names: readonly string[]): Promise<Map<string, string>> {
    const unique = [...new Set(names)];
    if (unique.length === 0) return new Map();
    const columns = unique.map((name, index) => {
      const variable = `@${identifier(name)}`;
      return `${variable} AS v${index}, HEX(CAST(${variable} AS BINARY)) AS h${index}, COLLATION(${variable}) AS c${index}`;
    });
    const { row, fields } = await this.#settings.runInternal(() =>
      this.#connection.described(`SELECT ${columns.join(", ")}`),
    );
    return new Map(
      unique.map((name, index) => {
        const stored = { text: row[`v${index}`], hex: row[`h${index}`], collation: row[`c${index}`] };
        return [name, valueSql(stored, fields[index * 3])];
      }),
    );
  }

  #originalValue(name: string): string {
    return this.#original?.get(name) ?? "NULL";
  }

  async #listed(): Promise<string[]> {
    if (!this.#listing) return [];
    const sql = `SELECT VARIABLE_NAME AS name FROM ${this.#listing} ${ALL_ROWS}`;
    const rows = await this.#settings.runInternal(() => this.#connection.rows(sql)).catch(ignoreRefusal);
    if (!rows) this.#listing = undefined;
    return (rows ?? []).map(({ name }) => String(name).toLowerCase());
  }
}

export function assignment(name: string, value: string): string {
  return `@${identifier(name)} = ${value}`;
}

function valueSql(
  stored: Record<"text" | "hex" | "collation", string | null | undefined>,
  field?: FieldPacket,
): string {
  const { text, hex } = stored;
  if (typeof text !== "string") return "NULL";
  switch (field?.columnType) {
    case TYPES.double:
      return /e/i.test(text) ? text : `${text}e0`;
    case TYPES.decimal:
      return text.includes(".") ? text : `CAST(${text} AS DECIMAL(65))`;
    case TYPES.longlong:
      return Number(field.flags) & UNSIGNED ? `CAST(${text} AS UNSIGNED)` : text;
    default: {
      const collation = stored.collation ?? "binary";
      return `_${collation.split("_")[0]} X'${hex}' COLLATE ${identifier(collation)}`;
    }
  }
}
