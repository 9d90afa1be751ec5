import type { Setup } from "./protocol.ts";
import { identifier, literal } from "./quote.ts";
import type { ClickHouseUrl } from "./url.ts";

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
  readonly #current: ReadonlyMap<string, SettingRow>;

  constructor(rows: readonly SettingRow[]) {
    this.#current = new Map(rows.map((row) => [row.name, row]));
  }

  /** Returns the query for the constructor's rows, which also cover the names that the URL has. */
  static query(fromUrl: Iterable<string>): string {
    return `SELECT * FROM system.settings WHERE name IN (${[...NAMES, ...fromUrl].map(literal).join(", ")})`;
  }

  canChange(name: string): boolean {
    const setting = this.#current.get(name);
    return setting !== undefined && !setting.readonly && this.#current.get("readonly")?.value !== "1";
  }

  forHistory(): Setup {
    return { settings: new Map(this.#changes(FOR_HISTORY)) };
  }

  /**
   * The URL's settings override Drift's own, and the server validates them.
   *
   * @param lockWaits The result of `forLockWaits`.
   */
  forStatements(target: ClickHouseUrl, readOnly: boolean, lockWaits: Setup["settings"]): Setup {
    const { database, settings: fromUrl } = target;
    const settings = new Map([...this.#changes(FOR_STATEMENTS), ...fromUrl, ...lockWaits]);
    // Level 2 refuses writes and still lets a query choose its settings.
    if (readOnly && this.#current.get("readonly")?.value === "0" && !fromUrl.has("readonly")) {
      settings.set("readonly", "2");
    }
    return { database, settings, needsSet: [...fromUrl.keys()].some((name) => !this.#current.has(name)) };
  }

  /** Returns the setting for a lock timeout. If there is no limit, it restores the URL's or the server's own. */
  forLockWaits({ settings: fromUrl }: ClickHouseUrl, milliseconds: number | undefined): Setup["settings"] {
    const name = "lock_acquire_timeout";
    if (!this.canChange(name)) return new Map();
    const own = fromUrl.get(name) ?? this.#current.get(name)?.value;
    // Zero would mean no limit.
    return new Map([[name, `${milliseconds === undefined ? own : Math.max(milliseconds, 1) / 1000}`]]);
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

export function setStatement(settings: readonly (readonly [string, string])[]): string {
  return `SET ${settings.map(([name, value]) => `${identifier(name)} = ${settingValue(name, value)}`).join(", ")}`;
}

/** Old servers do not know true and false. */
export function settingText(text: string): string {
  return /^(true|false)$/i.test(text) ? `${Number(/^t/i.test(text))}` : text;
}

function settingValue(name: string, text: string): string {
  // Its value is a version, which can look like a number.
  if (name === "compatibility") return literal(text);
  const value = settingText(text);
  return /^-?\d+(\.\d+)?$/.test(value) && value.length < 20 ? value : literal(value);
}
