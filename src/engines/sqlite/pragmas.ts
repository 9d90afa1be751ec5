import type { RawConnection } from "./raw-connection.ts";

/** These pragmas belong to the connection, not to the file. */
export const CONNECTION_PRAGMAS: ReadonlySet<string> = new Set(
  `analysis_limit automatic_index busy_timeout cache_size cache_spill case_sensitive_like cell_size_check count_changes
  checkpoint_fullfsync foreign_keys full_column_names fullfsync ignore_check_constraints journal_size_limit
  legacy_alter_table locking_mode max_page_count mmap_size query_only read_uncommitted recursive_triggers
  reverse_unordered_selects secure_delete short_column_names synchronous temp_store threads trusted_schema
  wal_autocheckpoint writable_schema`.split(/\s+/),
);

export function readPragma(connection: RawConnection, name: string): string {
  // This pragma cannot be read.
  const question = name === "case_sensitive_like" ? "SELECT 'a' NOT LIKE 'A'" : `PRAGMA ${name}`;
  return String(connection.scalar(question) ?? 0);
}

/** SQLite takes any other value for off. */
export function isOn(value: string): boolean {
  return /^(on|true|yes|0*[1-9]\d*)$/i.test(value);
}
