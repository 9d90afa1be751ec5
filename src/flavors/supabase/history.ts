import type { Engine } from "../../database/engine.ts";
import type { Cells } from "../../database/tables.ts";
import type { Dialect } from "../../sql/dialect.ts";
import { isWord } from "../../sql/tokens.ts";
import { compareText } from "../../text.ts";
import type { HistoryFormat, KnownMigration } from "../flavor.ts";
import { independentRows } from "../unordered-rows.ts";

const shape: HistoryFormat["shape"] = {
  columns: [
    { name: "version", type: "key" },
    { name: "statements", type: "text", nullable: true },
    { name: "name", type: "text", nullable: true },
  ],
  key: ["version"],
  exact: { postgres: ["CREATE TABLE {table} (version text NOT NULL PRIMARY KEY, statements text[], name text)"] },
};

export function history({ dialect }: Engine, migrations: ReadonlyMap<string, KnownMigration>): HistoryFormat {
  let columns: readonly string[] | undefined;

  /** An old table lacks the last two columns. */
  const fitted = (cells: Cells): Cells =>
    Object.fromEntries(Object.entries(cells).filter(([name]) => columns?.includes(name) ?? true));

  function rowOf(id: string): Cells {
    const migration = migrations.get(id);
    const pieces = piecesOf(migration?.files[0]?.bytes.toString() ?? "", dialect);
    const statements = `{${pieces.map((piece) => `"${piece.replace(/["\\]/g, "\\$&")}"`).join(",")}}`;
    return fitted({ version: id, statements, name: migration?.name ?? null });
  }

  return {
    shape,
    unorderedRows: independentRows,
    rejects: () => undefined,
    read(rows, known) {
      columns = known.columns;
      // An id is followed by `_` in its file's name, and the names give the order.
      const ids = rows.map((row) => String(row.version)).sort((a, b) => compareText(`${a}_`, `${b}_`));
      return { entries: ids.map((id) => ({ id })) };
    },
    record: ({ id }) => [{ action: "insert", cells: rowOf(id) }],
    unrecord: (id) => [{ action: "delete", cells: { version: id } }],
    // The statements would repeat every migration in the schema file, and the CLI accepts a row without them.
    portableRows: (ids) => ids.map((id) => fitted({ version: id, name: migrations.get(id)?.name ?? null })),
  };
}

/**
 * Cuts a file as the Supabase CLI does for its `statements` column: at each semicolon that ends a statement. Comments
 * and line ends are kept, so a comment stays with the statement after it.
 */
function piecesOf(text: string, dialect: Dialect): string[] {
  const ends: number[] = [];
  let [parentheses, blocks, afterBegin] = [0, 0, false];
  for (const token of dialect.tokens(text)) {
    const mark = token.kind === "punctuation" ? token.text : undefined;
    if (mark === "(") parentheses++;
    else if (mark === ")") parentheses = Math.max(parentheses - 1, 0);
    else if (mark === ";" && parentheses + blocks === 0) ends.push(token.offset);
    else if (blocks > 0 ? isWord(token, "CASE") : afterBegin && isWord(token, "ATOMIC")) blocks++;
    else if (blocks > 0 && isWord(token, "END")) blocks--;
    afterBegin = isWord(token, "BEGIN");
  }
  return [...ends, text.length]
    .map((end, index) => text.slice((ends[index - 1] ?? -1) + 1, end).trim())
    .filter((piece) => piece !== "");
}
