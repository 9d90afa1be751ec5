import { identifier, literal } from "./quote.ts";

type Values = Readonly<Record<string, string>>;

/** A row of `system.settings`. Old servers have no `readonly` column. */
export interface SettingRow {
  readonly name: string;
  readonly value: string;
  readonly readonly?: number;
}

/** With these a statement returns only when its work is done, and is not dropped as a duplicate. */
const FOR_STATEMENTS: Values = {
  mutations_sync: "2",
  lightweight_deletes_sync: "2",
  replication_alter_partitions_sync: "2",
  insert_distributed_sync: "1",
  wait_for_async_insert: "1",
  distributed_ddl_output_mode: "throw",
  insert_deduplicate: "0",
  async_insert_deduplicate: "0",
  deduplicate_insert: "backward_compatible_choice",
};

/** How long a replica may take to catch up. */
export const SYNC_SECONDS = 60;

/** With these Drift's own rows are written at once and read in full, whatever the user's profile says. */
const FOR_HISTORY: Values = {
  ...FOR_STATEMENTS,
  mutations_sync: "1",
  async_insert: "0",
  use_query_cache: "0",
  // Only this node is known to have caught up.
  allow_experimental_parallel_reading_from_replicas: "0",
  // Asking whether another runner's query id is in use must not stop its statement.
  replace_running_query: "0",
  limit: "0",
  offset: "0",
  max_result_rows: "0",
  force_primary_key: "0",
  force_index_by_date: "0",
  data_type_default_nullable: "0",
  // Otherwise a dropped replica keeps its place in ZooKeeper for minutes, and cannot be created again.
  database_atomic_wait_for_drop_and_detach_synchronously: "1",
  receive_timeout: `${SYNC_SECONDS}`,
};

const NAMES = [...Object.keys(FOR_HISTORY), "readonly", "lock_acquire_timeout"];

/** The settings that a server has, and what this user may do with them. */
export class ServerSettings {
  static readonly query = `SELECT * FROM system.settings WHERE name IN (${NAMES.map(literal).join(", ")})`;
  readonly #current: ReadonlyMap<string, SettingRow>;

  constructor(rows: readonly SettingRow[]) {
    this.#current = new Map(rows.map((row) => [row.name, row]));
  }

  canChange(name: string): boolean {
    const setting = this.#current.get(name);
    return setting !== undefined && !setting.readonly && this.#current.get("readonly")?.value !== "1";
  }

  forHistory(): string[] {
    return setStatements(this.#changes(FOR_HISTORY));
  }

  /** @param fromUrl These override Drift's own settings, and the server validates them. */
  forStatements(fromUrl: ReadonlyMap<string, string>, readOnly: boolean): string[] {
    const changes = this.#changes(FOR_STATEMENTS).filter(([name]) => !fromUrl.has(name));
    // Level 2 refuses writes and still lets a query choose its settings.
    const guard = readOnly && this.#current.get("readonly")?.value === "0" && !fromUrl.has("readonly");
    return setStatements([...changes, ...fromUrl, ...(guard ? [["readonly", "2"] as const] : [])]);
  }

  /** Returns the statements that set the lock timeout, or restore the server's own if there is no limit. */
  forLockWaits(milliseconds: number | undefined): string[] {
    const name = "lock_acquire_timeout";
    if (!this.canChange(name)) return [];
    // Zero would mean no limit.
    const seconds = milliseconds === undefined ? this.#current.get(name)?.value : Math.max(milliseconds, 1) / 1000;
    return setStatements([[name, `${seconds}`]]);
  }

  #changes(wanted: Values): (readonly [string, string])[] {
    return Object.entries(wanted).filter(([name, wantedValue]) => {
      const value = this.#current.get(name)?.value ?? "";
      // Only some modes hide a failed host. The others may be there for a reason, as in ClickHouse Cloud.
      const harmless = name === "distributed_ddl_output_mode" && /^(throw|none)/.test(value);
      return this.canChange(name) && value !== wantedValue && !harmless;
    });
  }
}

function setStatements(settings: readonly (readonly [string, string])[]): string[] {
  const assignments = settings.map(([name, value]) => `${identifier(name)} = ${settingValue(name, value)}`);
  return assignments.length > 0 ? [`SET ${assignments.join(", ")}`] : [];
}

function settingValue(name: string, text: string): string {
  // Its value is a version, which can look like a number.
  if (name === "compatibility") return literal(text);
  if (/^(true|false)$/i.test(text)) return /^t/i.test(text) ? "1" : "0";
  return /^-?\d+(\.\d+)?$/.test(text) && text.length < 20 ? text : literal(text);
}
