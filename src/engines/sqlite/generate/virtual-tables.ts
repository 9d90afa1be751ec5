import type { SchemaObject } from "../../../schema/objects.ts";
import { firstList } from "../../../schema/stored-sql.ts";
import type { Column } from "../../../schema/table.ts";
import { sqlite } from "../../../sql/sqlite.ts";
import { isWord } from "../../../sql/tokens.ts";
import { fold, spell } from "./names.ts";

export interface VirtualTable {
  /**
   * - `stored`: it holds its rows, and they can be copied.
   * - `indexed`: it is a full-text index of another table.
   * - `derived`: it holds nothing of its own.
   * - `unreadable`: it has rows that cannot be read back, or its module is unknown.
   */
  readonly rows: "stored" | "indexed" | "derived" | "unreadable";
  readonly columns: readonly Column[];
  readonly rowIdColumn: string | undefined;
}

/** Returns undefined for an ordinary table. */
export function virtualTableOf({ kind, structure, definition: [sql = ""] }: SchemaObject): VirtualTable | undefined {
  if (kind !== "table" || structure) return undefined;
  const tokens = [...sqlite.tokens(sql)];
  const module = fold(tokens[tokens.findIndex((token) => isWord(token, "USING")) + 1]?.value ?? "");
  const items = (firstList(sql, tokens)?.items ?? []).map((item) => [...sqlite.tokens(item)]);
  const content = items.find(([name, sign]) => isWord(name, "CONTENT") && sign?.text === "=");
  const columns = items
    .filter((item) => !item.some(({ text }) => text === "="))
    .flatMap((item) => item.find(({ kind }) => kind !== "punctuation") ?? [])
    .map(({ value: name, text }) => ({ name, quotedName: text, definition: text, type: "", notNull: false }));
  const rowIdColumn = module.startsWith("rtree") ? columns[0]?.name : undefined;
  return { rows: rowsOf(module, content && (content[2]?.value ?? "")), columns, rowIdColumn };
}

function rowsOf(module: string, content: string | undefined): VirtualTable["rows"] {
  if (/^(fts5vocab|fts4aux|fts3tokenize|dbstat)$/.test(module)) return "derived";
  if (!/^(fts[345]|rtree(_i32)?)$/.test(module) || content === "") return "unreadable";
  return content === undefined ? "stored" : "indexed";
}

/** A new index of another table starts empty. */
export function fillIndex({ name }: SchemaObject): string {
  return `INSERT INTO ${spell(name)} (${spell(name)}) VALUES ('rebuild')`;
}
