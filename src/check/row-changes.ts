// Finds the commands that delete every row of a table, or write to it.

import type { TableState } from "../database/scratch-tools.ts";
import { type Command, definesRoutine } from "../sql/commands.ts";
import { describeStatement, type QualifiedName } from "../sql/describe.ts";

const ALWAYS = "WHERE (TRUE|1|1 = 1)";
const EMPTIES = new RegExp(
  `^TRUNCATE\\b(?!.* PARTITION )|^DELETE (?!.* (WHERE|LIMIT|USING|JOIN|PARTITION)\\b)|^(DELETE (?!.* (USING|JOIN) )|ALTER TABLE .* DELETE )(.* )?${ALWAYS}( RETURNING .*)?$`,
);

export function empties(commands: readonly Command[], before: TableState, after: TableState): boolean {
  // In a block that defines a trigger or a routine, the command may only be stored.
  if (definesRoutine(commands) || /^CREATE (OR REPLACE )?RULE /.test(commands[0]?.shape ?? "")) return false;
  // TRUNCATE reaches partitions, and with CASCADE other tables, but each of them gets a new file.
  const truncates = commands.length === 1 && commands[0]?.shape.startsWith("TRUNCATE ");
  if (truncates && before.file !== undefined)
    return before.file !== after.file || actsOn(commands[0] as Command, before);
  return commands.some((command) => EMPTIES.test(command.shape) && actsOn(command, before));
}

/** Whether the command acts on this table, and does not merely mention it. */
export function actsOn({ tokens }: Command, table: TableState): boolean {
  return describeStatement(tokens).names.some((name) => means(name, table));
}

function means(parts: QualifiedName, { name, label, needsSchema }: TableState): boolean {
  const [last, schema] = parts.map(({ value }) => value.toLowerCase()).reverse();
  if (last !== name.toLowerCase()) return false;
  if (schema === undefined) return !needsSchema;
  return label === name ? schema !== "temp" : label.replaceAll('"', "").toLowerCase().startsWith(`${schema}.`);
}
