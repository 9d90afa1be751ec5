// Compares what two runs left in their databases.

import type { Contents, TableRows } from "../database/contents.ts";
import { compareSchemas } from "../schema/compare.ts";
import { idOf, migratedObjects, type Schema } from "../schema/objects.ts";

export interface Outcome {
  readonly schema: Schema;
  readonly contents: Contents;
}

const DAY_MS = 86_400_000;

/** Describes each way in which `actual` differs. A migration may have changed the history table, so that counts too. */
export function differencesBetween(expected: Outcome, actual: Outcome): string[] {
  const whole = ({ schema }: Outcome): Schema => ({ ...schema, history: undefined });
  const [before, after] = [tablesOf(expected), tablesOf(actual)];
  const rowsOf = (table: TableRows | undefined): string => JSON.stringify(table?.rows.map((row) => row.join()).sort());
  const onlyIn = (a: Outcome, b: Outcome): string[] =>
    a.contents.state.filter((sql) => !b.contents.state.includes(sql));
  return [
    ...compareSchemas(whole(expected), whole(actual)).map((each) =>
      `${each.change} ${idOf(each)}\n${each.diff}`.trim(),
    ),
    ...[...new Set([...before.keys(), ...after.keys()])]
      .filter((name) => rowsOf(before.get(name)) !== rowsOf(after.get(name)))
      .map((name) => `other rows in ${name}`),
    ...onlyIn(expected, actual).map((sql) => `missing the effect of ${sql}`),
    ...onlyIn(actual, expected).map((sql) => `extra effect of ${sql}`),
  ];
}

/** Names the columns and objects that differ between two runs of the same migrations, or that hold today's date. */
export function varyingValues(first: Outcome, second: Outcome, now = Date.now()): string[] {
  const isRecent = recentTimes(now);
  const others = tablesOf(second);
  const columns = first.contents.tables.flatMap((table) =>
    table.columns.flatMap((column, index) => {
      const valuesIn = (each: TableRows | undefined): string[] =>
        each?.rows.map((row) => row[index] ?? "").sort() ?? [];
      const values = valuesIn(table);
      const varies = values.some(isRecent) || values.join() !== valuesIn(others.get(table.name)).join();
      return varies ? `${table.name}.${column.replace(/^["`]|["`]$/g, "")}` : [];
    }),
  );
  const dated = migratedObjects(first.schema).filter(({ definition }) => definition.some(isRecent));
  const changed = compareSchemas(first.schema, second.schema).filter(({ change }) => change !== "extra");
  return [...new Set([...columns.sort(), ...[...dated, ...changed].map(idOf)])];
}

/** Matches the dates around today, which cover every time zone, this month, and a Unix time within a day. */
function recentTimes(now: number): (sql: string) => boolean {
  const days = [now - DAY_MS, now, now + DAY_MS].map((time) => new Date(time).toISOString().slice(0, 10));
  const forms = days.flatMap((day) => [day, `${day.slice(0, 7)}(?![-_]?\\d)`]);
  const dates = new RegExp(`(?<!\\d)(${forms.map((form) => form.replace(/(?<=\d)-/g, "[-_]?")).join("|")})`);
  return (sql) => dates.test(sql) || [1, 1000].some((unit) => Math.abs(Number(sql) * unit - now) < DAY_MS);
}

function tablesOf({ contents }: Outcome): Map<string, TableRows> {
  return new Map(contents.tables.map((table) => [table.name, table]));
}
