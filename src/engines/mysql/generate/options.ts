// The parts of an `ALTER TABLE` that change a table's options and partitions.

import { firstList } from "../../../schema/stored-sql.ts";
import { mysql } from "../../../sql/mysql.ts";
import { isWord } from "../../../sql/tokens.ts";
import { sameText, type TableDefinition } from "./definition.ts";

/** The value that removes an option, where that is not `DEFAULT`. */
const UNSET: Readonly<Record<string, string>> = {
  AUTOEXTEND_SIZE: "0",
  AVG_ROW_LENGTH: "0",
  CHECKSUM: "0",
  COMMENT: "''",
  COMPRESSION: "''",
  CONNECTION: "''",
  DELAY_KEY_WRITE: "0",
  ENCRYPTION: "'N'",
  INSERT_METHOD: "NO",
  KEY_BLOCK_SIZE: "0",
  MAX_ROWS: "0",
  MIN_ROWS: "0",
  UNION: "()",
};

export function changeOptions(before: TableDefinition, after: TableDefinition): string[] {
  const names = new Set([...after.options.keys(), ...before.options.keys()]);
  const changed = [...names].filter((name) => before.options.get(name) !== after.options.get(name));
  const isCollation = (name: string): boolean => name === "CHARSET" || name === "COLLATE";
  const assign = (name: string): string => `${name}=${after.options.get(name) ?? UNSET[name] ?? "DEFAULT"}`;

  const actions = changed.filter((name) => !isCollation(name)).map(assign);
  if (changed.some(isCollation)) {
    actions.push(`DEFAULT ${[...after.options.keys()].filter(isCollation).map(assign).join(" ")}`);
  }
  if (before.isVersioned !== after.isVersioned) actions.push(`${after.isVersioned ? "ADD" : "DROP"} SYSTEM VERSIONING`);
  return actions;
}

/** Returns a clause that ends the table's `ALTER TABLE`, or an action that needs a statement of its own. */
export function changePartitions(
  before: TableDefinition,
  after: TableDefinition,
): { clause?: string; action?: string } {
  if (sameText(before.partitioning, after.partitioning)) return {};
  if (after.partitioning === "") return { clause: "REMOVE PARTITIONING" };
  const [old, wanted] = [partitionsOf(before), partitionsOf(after)];
  const differsAt = old.items.findIndex((item, index) => !sameText(item, wanted.items[index] ?? ""));
  if (sameText(old.method, wanted.method) && /^PARTITION BY (RANGE|LIST)\b/.test(wanted.method)) {
    const listFrom = (index: number): string => `(\n  ${wanted.items.slice(index).join(",\n  ")}\n)`;
    if (differsAt < 0) return { action: `ADD PARTITION ${listFrom(old.items.length)}` };
    const last = old.items.at(-1) ?? "";
    const catchesAll = (item = ""): boolean => /^PARTITION \w+ VALUES LESS THAN \(?MAXVALUE\)?( |$)/.test(item);
    if (differsAt === old.items.length - 1 && catchesAll(last) && catchesAll(wanted.items.at(-1))) {
      return { action: `REORGANIZE PARTITION ${last.split(" ")[1]} INTO ${listFrom(differsAt)}` };
    }
  }
  // DROP PARTITION deletes rows, and so can REORGANIZE. This moves them, and fails if one has no partition.
  return { clause: after.partitioning };
}

function partitionsOf({ partitioning }: TableDefinition): { method: string; items: readonly string[] } {
  const tokens = [...mysql.tokens(partitioning)];
  const start = tokens.findIndex((token, index) => token.text === "(" && isWord(tokens[index + 1], "PARTITION"));
  if (start < 0) return { method: partitioning, items: [] };
  const { head, items } = firstList(partitioning, tokens.slice(start)) ?? { head: partitioning, items: [] };
  return { method: head, items };
}
