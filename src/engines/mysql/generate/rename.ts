// Renames a column, together with the expressions that MySQL does not update by itself.

import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Column, Constraint } from "../../../schema/table.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf } from "../../../sql/tokens.ts";
import { sameName, type TableDefinition } from "./definition.ts";
import { addConstraint, dropConstraint } from "./keys.ts";
import type { ServerFacts } from "./server.ts";
import { columnDefinition, spell } from "./spelling.ts";

/** Returns the actions of one `ALTER TABLE`. */
export function renameColumn(table: TableDefinition, from: string, to: string, server: ServerFacts): string[] {
  const old = table.columns.find(({ name }) => sameName(name, from));
  const renaming =
    !old || server.canRename
      ? `RENAME COLUMN ${spell(from)} TO ${spell(to)}`
      : `CHANGE COLUMN ${spell(from)} ${columnDefinition({ ...old, name: to })}`;
  if (server.mariadb) return [renaming];

  const keys = table.keys.flatMap((key): Constraint[] => {
    const definition = withName(key.definition, from, to);
    const hasExpression = key.type === "check" || /[(,]\(/.test(key.definition);
    return hasExpression && definition !== key.definition ? [{ ...key, definition }] : [];
  });
  const columns = table.columns.flatMap((column): Column[] => {
    const clause = withName(column.clause ?? "", from, to);
    return column !== old && clause !== column.clause ? [{ ...column, clause }] : [];
  });
  return [
    ...keys.map(dropConstraint),
    renaming,
    ...columns.map((column) => `MODIFY COLUMN ${columnDefinition(column)}`),
    ...keys.map(addConstraint),
  ];
}

/** The server quotes every column. A clause's own name comes before its first parenthesis. */
function withName(clause: string, from: string, to: string): string {
  const tokens = [...mysql.tokens(clause)];
  const start = tokens.findIndex(({ text }) => text === "(");
  const uses =
    start < 0 ? [] : tokens.slice(start).filter(({ kind, value }) => kind === "identifier" && sameName(value, from));
  return applyEdits(
    clause,
    uses.map((token): Edit => [token.offset, endOf(token), mysql.quoteIdentifier(to)]),
  );
}
