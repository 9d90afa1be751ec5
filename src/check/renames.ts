// Matches the tables and columns from before a statement with those after it, following renames.

import type { ColumnState, Named, TableState } from "../database/scratch-tools.ts";
import { type Command, keyOf } from "../sql/commands.ts";
import { keySet } from "../sql/cursor.ts";
import { isName } from "../sql/tokens.ts";

/** Hints from a statement's text, for engines whose objects have no ids. Names are in lower case. */
interface Hints<T> {
  /** These were dropped, even if an object of the same name exists afterwards. */
  readonly replaced: readonly string[];
  /** These were dropped and not renamed, if they no longer exist. */
  readonly dropped: readonly string[];
  /** Maps old names to new ones, for statements that swap names. */
  readonly moved?: ReadonlyMap<string, string>;
  /** Every name in the statement, in order. */
  readonly names: readonly string[];
  alike(before: T, after: T): boolean;
}

const FILLERS = keySet("COLUMN TABLE IF EXISTS TO AS RENAME ONLINE IGNORE");

export function matchTables(
  before: readonly TableState[],
  after: readonly TableState[],
  commands: readonly Command[],
): Map<TableState, TableState> {
  const starting = (pattern: RegExp): Command[] => commands.filter(({ shape }) => pattern.test(shape));
  const columnsOf = ({ columns }: TableState): string => columns.map(({ name }) => name).join();
  return match(before, after, {
    replaced: starting(/^(CREATE OR )?REPLACE TABLE\b/).flatMap((command) => namesAfter("REPLACE", command)),
    dropped: starting(/^DROP TABLE\b/).flatMap(namesOf),
    moved: movesOf(before, commands),
    names: commands.flatMap(namesOf),
    alike: (a, b) => columnsOf(a) === columnsOf(b),
  });
}

export function matchColumns(
  before: TableState,
  after: TableState,
  commands: readonly Command[],
): Map<ColumnState, ColumnState> {
  const alterations = commands.filter((command) => namesAfter("ALTER", command)[0] === before.name.toLowerCase());
  const dropped = alterations.flatMap((command) => namesAfter("DROP", command));
  return match(before.columns, after.columns, {
    // In a block, the command may not have run at all.
    replaced: commands.length === 1 ? dropped : [],
    dropped,
    names: alterations.flatMap(namesOf),
    // A new column is added at the end, so the last position alone does not prove a rename.
    alike: (a, b) =>
      before.columns.indexOf(a) === after.columns.indexOf(b) && (a.type === b.type || b !== after.columns.at(-1)),
  });
}

function match<T extends Named>(before: readonly T[], after: readonly T[], hints: Hints<T>): Map<T, T> {
  const pairs = new Map<T, T>();
  const unmatched = new Map(after.map((object) => [object.id ?? object.name, object]));
  const pair = (old: T, successor: T | undefined): void => {
    if (successor && unmatched.delete(successor.id ?? successor.name)) pairs.set(old, successor);
  };
  const lower = ({ name }: T): string => name.toLowerCase();

  for (const old of before) {
    const name = old.id === undefined && hints.moved?.get(lower(old));
    const successor = name ? after.find((object) => lower(object) === name) : undefined;
    pair(old, successor);
  }
  for (const old of before.filter((object) => !pairs.has(object))) {
    if (old.id !== undefined || !hints.replaced.includes(lower(old))) pair(old, unmatched.get(old.id ?? old.name));
  }
  for (const old of before) {
    if (pairs.has(old) || old.id !== undefined || [...hints.replaced, ...hints.dropped].includes(lower(old))) continue;
    const next = hints.names.filter((_, index) => hints.names[index - 1] === lower(old));
    const fresh = [...unmatched.values()];
    pair(old, fresh.find((object) => next.includes(lower(object))) ?? fresh.find((object) => hints.alike(old, object)));
  }
  return pairs;
}

/** Follows `RENAME TABLE a TO old, new TO a` and `EXCHANGE TABLES a AND b`, from first name to last. */
function movesOf(tables: readonly TableState[], [command, other]: readonly Command[]): Map<string, string> {
  const moves = new Map<string, string>();
  // In a block, the command may not have run at all.
  if (!command || other) return moves;
  if (/^EXCHANGE TABLES \S+ AND \S+$/.test(command.shape)) {
    const [a = "", , b = ""] = command.tokens.slice(2).map(({ value }) => value.toLowerCase());
    return moves.set(a, b).set(b, a);
  }
  const renamed = /^ALTER .* RENAME (?:TO |AS )?(?=\S+(?: ,|$))/.exec(command.shape)?.[0];
  if (renamed) {
    const next = command.tokens[renamed.trim().split(" ").length]?.value ?? "";
    return moves.set(namesAfter("ALTER", command)[0] ?? "", next.toLowerCase());
  }
  if (!command.shape.startsWith("RENAME TABLE ")) return moves;
  const names = namesOf(command);
  for (const table of tables) {
    const first = table.name.toLowerCase();
    let last = first;
    for (let index = 0; index + 1 < names.length; index += 2) {
      if (names[index] === last) last = names[index + 1] as string;
    }
    if (last !== first) moves.set(first, last);
  }
  return moves;
}

/** Lists a command's names, without the keywords that can stand between an old name and a new one. */
function namesOf({ tokens }: Command): string[] {
  return tokens.filter((token) => isName(token) && !FILLERS.has(keyOf(token))).map(({ value }) => value.toLowerCase());
}

function namesAfter(word: string, command: Command): string[] {
  const names = namesOf(command);
  return names.filter((_, index) => names[index - 1] === word.toLowerCase());
}
