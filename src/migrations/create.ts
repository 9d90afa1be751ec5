import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ContextError, messageOf, SettingsError } from "../errors.ts";
import { compareNumbers } from "../flavors/conventions.ts";
import type { Context } from "./context.ts";
import { markerText } from "./markers.ts";
import type { Migration } from "./migration.ts";
import { comparatorOf } from "./order.ts";

/** Ids shorter than this are sequence numbers; longer ones are dates or times. */
const SHORTEST_TIME = 8;

export interface NewFile {
  readonly path: string;
  readonly text: string;
}

type Known = Pick<Migration, "id" | "filename">;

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
  const template = emptyMigrations(context, [name], now).flat();
  const filled = `${[markerText(context.flavor, "migrate"), sql].filter(Boolean).join("\n")}\n`;
  const files = (sql === undefined ? template : template.slice(0, 1)).map(({ path, text }) => ({
    path: join(folder, path),
    text: sql === undefined ? text : filled,
  }));
  writeNewFiles(files);
  return files.map(({ path }) => path);
}

/** Returns the files of one empty migration for each name, to run in this order after all the others. */
export function emptyMigrations(context: Context, names: readonly string[], now = new Date()): NewFile[][] {
  requireWritable(context);
  const { flavor } = context;
  const known: Known[] = [...context.migrations];
  return names.map((name, index) => {
    if (!/^[^\p{Cc}/\\:*?"<>|]+$/u.test(name) || name.trim() === "") {
      throw new SettingsError(`"${name}" cannot be part of a file name.`, {
        hint: "Use letters, digits and underscores, as in create_users.",
      });
    }
    const time = new Date(now.getTime() + index * 1000);
    const id =
      flavor.nextId?.(
        known.map(({ id }) => id),
        time,
      ) ?? nextId(known, time);
    const template = Object.entries(flavor.template(id, name.trim().replace(/\.sql$/, "")));
    const [last, filename] = [known.at(-1), template[0]?.[0] ?? ""];
    if (last && comparatorOf(flavor)({ id, filename }, last) <= 0) {
      throw new ContextError(`${filename} would run before ${last.filename}, as this project is ordered by name.`, {
        hint: "Create the file yourself, with a name that sorts last.",
      });
    }
    known.push({ id, filename });
    return template.map(([path, text]) => ({ path, text }));
  });
}

/** Writes all of the files or none, and never replaces one. */
export function writeNewFiles(files: readonly NewFile[]): void {
  const written: string[] = [];
  try {
    for (const { path, text } of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text, { flag: "wx" });
      written.push(path);
    }
  } catch (cause) {
    for (const path of written) rmSync(path, { force: true });
    throw new ContextError(`The migration cannot be written: ${messageOf(cause)}.`, {
      cause,
      hint: "Check the folder and its permissions, or name another with --path.",
    });
  }
}

/** Throws if the project's tool must write the migrations itself. */
export function requireWritable({ flavor }: Context): void {
  if (flavor.writesOwnFiles === undefined) return;
  throw new ContextError(
    `Drift does not write migrations in a ${flavor.name} project, because that tool's own model of the schema would no longer match.`,
    { hint: flavor.writesOwnFiles },
  );
}

function nextId(known: readonly Known[], now: Date): string {
  const timestamp = now.toISOString().replace(/\D/g, "").slice(0, 14);
  const numbers = known.flatMap(({ filename }) => /^\d+(?:-\d\d-\d\d)?/.exec(filename) ?? []);
  const digits = numbers.map((number) => number.replaceAll("-", ""));
  // In a project that is ordered by name, 0091 may stand between 008 and 010, and the count goes on from the last.
  const isCount = digits.every((number) => number.length < SHORTEST_TIME);
  const highest = (isCount ? digits : digits.sort(compareNumbers)).at(-1);
  if (highest === undefined) return timestamp;

  const counts = highest.length < SHORTEST_TIME || highest.startsWith("0");
  const isTaken = compareNumbers(highest, timestamp) >= 0;
  const isPlaceholder = /^0{14}$/.test(highest);
  if ((counts && !isPlaceholder) || isTaken) return String(BigInt(highest) + 1n).padStart(highest.length, "0");
  return timestamp;
}
