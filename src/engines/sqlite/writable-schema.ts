// Drivers open SQLite in defensive mode, in which it ignores `PRAGMA writable_schema = ON`. SQLite's manual uses that
// pragma to change a constraint without copying the table.

import type { Statement } from "../../sql/dialect.ts";
import { pragmaSetBy, statementsIn } from "./analysis.ts";
import { CONNECTION_PRAGMAS, isOn, readPragma } from "./pragmas.ts";
import type { RawConnection } from "./raw-connection.ts";

export function makesSchemaWritable(statement: Statement): boolean {
  return statementsIn(statement).some((part) => {
    const pragma = pragmaSetBy(part);
    return pragma?.name === "writable_schema" && isOn(pragma.value);
  });
}

/**
 * bun:sqlite cannot leave defensive mode, so this moves Drift's own connection to Bun's node:sqlite, with its settings.
 * It does nothing if a transaction, a temporary object or an attached database would be lost.
 */
export function useFlexibleDriver(connection: RawConnection): void {
  if (!connection.canReopen || connection.inTransaction) return;
  const others = "SELECT 1 FROM sqlite_temp_master UNION ALL SELECT 1 FROM pragma_database_list WHERE seq > 1";
  if (connection.scalar(others)) return;
  const pragmas = [...CONNECTION_PRAGMAS, "journal_mode"].map((name) => [name, readPragma(connection, name)] as const);
  connection.reopen();
  for (const [name, value] of pragmas) {
    if (readPragma(connection, name) !== value) connection.run(`PRAGMA ${name} = ${value}`);
  }
}

/** Leaves defensive mode if the connection is in it. Returns whether it was. */
export function leaveDefensiveMode(connection: RawConnection): boolean {
  useFlexibleDriver(connection);
  // No driver reports the mode, but the pragma shows it.
  connection.run("PRAGMA writable_schema = ON");
  if (readPragma(connection, "writable_schema") === "1") return false;
  connection.setDefensive(false);
  return true;
}
