// The text of the squashed migration, in the project's flavor.

import type { Contents } from "../database/contents.ts";
import type { Flavor } from "../flavors/flavor.ts";
import { markerText } from "../migrations/markers.ts";
import type { Migration } from "../migrations/migration.ts";
import { printStatement } from "../migrations/print.ts";
import { squashRecordsOf, writeSquashHeader } from "../migrations/squash-header.ts";
import type { SchemaObject } from "../schema/objects.ts";
import { oneLine } from "../schema-file/header.ts";
import { commandsOf, definesRoutine, isRows } from "../sql/commands.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { type Writer, writeDatabase } from "./statements.ts";

export interface SquashSource extends Omit<Writer, "print"> {
  readonly flavor: Flavor;
  readonly dialect: Dialect;
  readonly migrations: readonly Migration[];
  readonly objects: readonly SchemaObject[];
  readonly contents: Contents;
  readonly frozen: readonly string[];
  /** The folder of the old files, relative to the new one's. */
  readonly originals: string;
  warn(message: string): void;
}

/** Fails on every engine. With an empty rollback, the flavor's own tool would forget the migration and undo nothing. */
const NO_ROLLBACK = "SELECT a_squashed_migration_cannot_be_rolled_back;";

export function writeSquashFile(source: SquashSource): { name: string; text: string } {
  const { flavor, dialect, migrations, objects, contents, frozen, originals, contentTools } = source;
  const print = (sql: string): string => printStatement(sql, flavor, dialect);
  const [first, last] = [copied(source, contentTools.copied.first), copied(source, contentTools.copied.last)];
  const copies = (statements: readonly Statement[]): string => statements.map(({ sql }) => print(sql)).join("\n");
  const body = [copies(first), ...writeDatabase(objects, contents, { ...source, print }), copies(last)];

  const own = { originals, replaces: migrations.map(({ id }) => id) };
  const header = flavor.baselineFile
    ? "-- On an empty database, this runs in place of the migrations up to its version."
    : writeSquashHeader([...migrations.flatMap(squashRecordsOf), own]);
  const notes = frozen.map((name) => `-- Fixed at its value on the day of the squash: ${oneLine(name)}`);
  const opening = openingIn(
    flavor,
    first.some(({ role }) => role === "standalone"),
  );
  const rollback = markerText(flavor, "rollback");
  const paragraphs = [[header, ...notes].join("\n"), opening, ...body, rollback && `${rollback}\n${NO_ROLLBACK}`];

  // The id may have lost the leading zeros that the file's name has.
  const { id, filename } = migrations.at(-1) as Migration;
  const [name = ""] = Object.keys(flavor.template(/^\d+/.exec(filename)?.[0] ?? id, "squashed"));
  return { name: flavor.baselineFile?.(id) ?? name, text: `${paragraphs.filter(Boolean).join("\n\n")}\n` };
}

function openingIn(flavor: Flavor, withoutTransaction: boolean): string | undefined {
  const [marker, optOut] = [markerText(flavor, "migrate"), markerText(flavor, "no-transaction")];
  if (!withoutTransaction || !marker) return marker;
  return optOut ? `${optOut}\n${marker}` : `${marker} transaction:false`;
}

/** The statements that run a command of this shape, in order. */
function copied({ migrations, dialect, warn }: SquashSource, pattern: RegExp | undefined): Statement[] {
  const matches = ({ sql }: Statement): boolean => {
    const commands = pattern && !isRows(sql) ? commandsOf(sql, dialect) : [];
    return commands.some(({ shape }) => pattern?.test(shape)) && !definesRoutine(commands);
  };
  return migrations.flatMap((migration) => {
    const found = migration.statements("migrate", dialect).flatMap((whole) => piecesOf(whole, dialect).filter(matches));
    if (found.length > 0) {
      warn(
        `What ${migration.filename} does to roles or to the database's settings is copied as it is, and not proved.`,
      );
    }
    return found;
  });
}

function piecesOf(whole: Statement, dialect: Dialect): Statement[] {
  return whole.unsplit ? dialect.split<never>(whole.sql) : [whole];
}
