import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ContextError, messageOf, SettingsError } from "../errors.ts";
import { compareNumbers } from "../flavors/conventions.ts";
import type { Context } from "./context.ts";
import { markerText } from "./markers.ts";
import { comparatorOf } from "./order.ts";

/** Ids shorter than this are sequence numbers; longer ones are dates or times. */
const SHORTEST_TIME = 8;

/**
 * Writes a migration that runs after all the others, and returns the paths of its files.
 *
 * @param sql What it applies. It then has no rollback. Without this, it is the flavor's empty template.
 */
export function createMigration(
  context: Context,
  folder: string,
  name: string,
  now = new Date(),
  sql?: string,
): string[] {
  requireWritable(context);
  if (!/^[^\p{Cc}/\\:*?"<>|]+$/u.test(name) || name.trim() === "") {
    throw new SettingsError(`"${name}" cannot be part of a file name.`, {
      hint: "Use letters, digits and underscores, as in create_users.",
    });
  }
  const id = context.flavor.nextId?.(context.ids, now) ?? nextId(context, now);
  const template = Object.entries(context.flavor.template(id, name.trim().replace(/\.sql$/, "")));
  const text = [markerText(context.flavor, "migrate"), sql].filter(Boolean).join("\n");
  const files = sql === undefined ? template : template.slice(0, 1).map(([file]) => [file, `${text}\n`] as const);
  const last = context.migrations.at(-1);
  const filename = files[0]?.[0] ?? "";
  if (last && comparatorOf(context.flavor)({ id, filename }, last) <= 0) {
    throw new ContextError(`${filename} would run before ${last.filename}, as this project is ordered by name.`, {
      hint: "Create the file yourself, with a name that sorts last.",
    });
  }

  try {
    mkdirSync(folder, { recursive: true });
    for (const [file, text] of files) writeFileSync(join(folder, file), text, { flag: "wx" });
  } catch (cause) {
    throw new ContextError(`The migration cannot be written: ${messageOf(cause)}.`, {
      cause,
      hint: "Check the folder and its permissions, or name another with --path.",
    });
  }
  return files.map(([file]) => join(folder, file));
}

/** Throws if the project's tool must write the migrations itself. */
export function requireWritable({ flavor }: Context): void {
  if (flavor.writesOwnFiles === undefined) return;
  throw new ContextError(
    `Drift writes no migrations in a ${flavor.name} project, because that tool's own model of the schema would fall out of step.`,
    { hint: flavor.writesOwnFiles },
  );
}

function nextId(context: Context, now: Date): string {
  const timestamp = now.toISOString().replace(/\D/g, "").slice(0, 14);
  const numbers = context.migrations.flatMap(({ filename }) => /^\d+(?:-\d\d-\d\d)?/.exec(filename) ?? []);
  const highest = numbers
    .map((number) => number.replaceAll("-", ""))
    .sort(compareNumbers)
    .at(-1);
  if (highest === undefined) return timestamp;

  const counts = highest.length < SHORTEST_TIME || highest.startsWith("0");
  const isTaken = compareNumbers(highest, timestamp) >= 0;
  const isPlaceholder = /^0{14}$/.test(highest);
  if ((counts && !isPlaceholder) || isTaken) return String(BigInt(highest) + 1n).padStart(highest.length, "0");
  return timestamp;
}
