import type { DdlWriter } from "../../../database/ddl-writer.ts";
import { MigrationWriter, type StoredObject } from "./migration.ts";
import { fold, spell } from "./names.ts";

export const ddlWriter: DdlWriter = {
  rename({ table, column, to }) {
    const alter = (name: string, action: string): string => `ALTER TABLE ${spell(name)} ${action}`;
    if (column !== undefined) return [alter(table, `RENAME COLUMN ${spell(column)} TO ${spell(to)}`)];
    if (fold(table) !== fold(to)) return [alter(table, `RENAME TO ${spell(to)}`)];
    // SQLite takes the new name for one that is in use if only its case differs.
    const interim = `renamed_${to}`;
    return [alter(table, `RENAME TO ${spell(interim)}`), alter(interim, `RENAME TO ${spell(to)}`)];
  },

  async write(change) {
    const rows = await change.session.query("SELECT * FROM main.sqlite_master WHERE sql IS NOT NULL");
    const stored = rows.map(
      (row): StoredObject => ({
        kind: String(row.type),
        name: String(row.name),
        table: String(row.tbl_name),
        definition: [String(row.sql)],
      }),
    );
    const statements = new MigrationWriter(change, stored).write();
    return statements.length > 0 ? [{ statements }] : [];
  },
};
