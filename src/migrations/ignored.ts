// Finds whatever looks like a migration but will not run, so that nothing is passed over in silence.

import { existsSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { ContextError } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import type { SkippedFile } from "../flavors/layout.ts";
import { groupBy } from "../lists.ts";
import { printable } from "../printable.ts";
import { list } from "../text.ts";
import { readTextFile } from "./decode.ts";
import { flavorOfFile, flavorOfReadable } from "./detect.ts";
import { type Listing, listFolder } from "./folder.ts";
import type { SourceFile } from "./source-file.ts";

/** One file or several that are ignored for the same reason. */
export interface Ignored {
  readonly message: string;
  readonly hint: string;
  /** False for SQL with neither an id nor a marker, which may well be a helper script. */
  readonly looksLikeMigration: boolean;
}

type Reason = "name" | "helper" | "extension" | "code" | "subfolder" | "unreadable";

/** Lists, one to a line, the files and subfolders of a migrations folder that are meant not to run. */
const IGNORE_FILE = ".driftignore";
const ACCEPT_HINT = `If a file is not meant to run, list it in ${IGNORE_FILE} in the migrations folder.`;

/** An id and then a name, as in `20_backfill`, `2026-01-05-users`, `V1__init` and `m20260105_users`. */
const NUMBERED = /^[a-z]?\d+[-_. ]+[\p{L}\d]/iu;
const STARTS_WITH_NUMBER = /^[a-z]?\d/i;
const SQL = /\.(sql|psql|pgsql|mysql|ddl|cql)\s*$/i;
const CODE = /\.([cm]?[jt]s|go|py|rb|php|rs|java|kt|scala|groovy|clj|cs|cr|exs?|lua|pl|sh|ps1|swift|dart)$/i;
/** Tests and type declarations of code migrations. */
const BESIDE_CODE = /[._](test|spec|d)\.\w+$/;
/** What editors and merge tools leave beside a file. The first group is that file's name. */
const BACKUP = /^(.*?)(~|\.(orig|rej|bak|tmp|swp))$/i;
/** Folders that never hold migrations, or that Drift has another use for. */
const SKIPPED_FOLDER = /^(\..*|node_modules|vendor|seeds|repeatable|squashed)$/;
const MAX_DEPTH = 3;

/** @param folders The project's folders. Their own migrations run, even if one lies inside another. */
export function findIgnored(
  listing: Listing,
  folders: readonly string[],
  flavor: Flavor,
  skipped: readonly SkippedFile[] = [],
): Ignored[] {
  const names = new Set(listing.files.map(({ filename }) => filename));
  const loaded = new Set(folders.map((folder) => resolve(folder)));
  const found = [
    ...listing.files.flatMap((file): [string, Reason][] => {
      const reason = flavor.identify(file.filename) ? undefined : reasonFor(file, names);
      return reason ? [[file.path, reason]] : [];
    }),
    ...listing.subfolders.flatMap((folder) => searchSubfolder(folder, 1, loaded, flavor)),
  ];
  if (found.length + skipped.length === 0) return [];

  const accepted = folders.map(acceptedIn);
  const isReported = (path: string): boolean => !accepted.some((accepts) => accepts(path));
  const reported = found.filter(([path]) => isReported(path));
  const ofTool = skipped
    .filter(({ path }) => isReported(path))
    .map(({ path, because, hint }) => ({
      message: `${printable(path)} is ignored, because ${because}.`,
      hint,
      looksLikeMigration: true,
    }));
  const others = [...groupBy(reported, ([, reason]) => reason)].flatMap(([reason, members]) => {
    const paths = members.map(([path]) => printable(path));
    // A folder in another tool's layout has hundreds of these, and one line says it all.
    const groups = paths.length > 3 ? [paths] : paths.map((path) => [path]);
    return groups.map((group) => describe(reason, group, flavor));
  });
  return [...ofTool, ...others];
}

/** Stops a run under `strict`, or when there is nothing else to run. Otherwise these files only get a warning. */
export function refuseIgnoredFiles(
  { ignored, isEmpty }: { readonly ignored: readonly Ignored[]; readonly isEmpty: boolean },
  strict: boolean | undefined,
): void {
  const fatal = ignored.filter(({ looksLikeMigration }) => isEmpty || (strict && looksLikeMigration));
  if (fatal.length === 0) return;
  const messages = [...fatal.map(({ message }) => message), ...(isEmpty ? ["There is no other migration."] : [])];
  const hints = new Set([...fatal.map(({ hint }) => hint), ACCEPT_HINT]);
  throw new ContextError(messages.join(" "), { hint: [...hints].join(" ") });
}

export function warningFor({ message, hint, looksLikeMigration }: Ignored): string {
  return looksLikeMigration ? `${message} ${hint} ${ACCEPT_HINT}` : message;
}

function reasonFor(file: SourceFile, neighbours: ReadonlySet<string>): Reason | undefined {
  const { filename } = file;
  if (filename === "schema.sql" || filename.startsWith(".")) return undefined;
  if (neighbours.has(BACKUP.exec(filename)?.[1] ?? "")) return undefined;
  const isNumbered = NUMBERED.test(filename);
  if (SQL.test(filename)) {
    if (!isNumbered && !flavorOfReadable(file)) return "helper";
    return filename.endsWith(".sql") ? "name" : "extension";
  }
  if (!isNumbered) return undefined;
  if (CODE.test(filename)) return BESIDE_CODE.test(filename) ? undefined : "code";
  // As in `3_tags.sql.txt`, `3_tags._sql`, `3_tags.slq`, `3_tags.up` and `3_tags`.
  return /\.[^.]*(sql|slq|sqk)|\.(sq|up)$|^[^.]*$/i.test(filename) && !/\.(md|json|sum)$/.test(filename)
    ? "extension"
    : undefined;
}

function searchSubfolder(
  folder: string,
  depth: number,
  loaded: ReadonlySet<string>,
  flavor: Flavor,
): [string, Reason][] {
  if (depth > MAX_DEPTH || SKIPPED_FOLDER.test(basename(folder)) || loaded.has(resolve(folder))) return [];
  // Where migrations lie at the top of the project, its other folders hold all kinds of numbered files.
  const needsMarker = flavor.folder === ".";
  let listing: Listing;
  try {
    listing = listFolder(folder);
  } catch {
    return NUMBERED.test(basename(folder)) ? [[folder, "unreadable"]] : [];
  }
  return [
    ...listing.files
      .filter((file) => (!needsMarker && isNamedLikeMigration(file)) || isMarkedLikeMigration(file))
      .map(({ path }): [string, Reason] => [path, "subfolder"]),
    ...listing.subfolders.flatMap((inner) => searchSubfolder(inner, depth + 1, loaded, flavor)),
  ];
}

/** The id is in the file's name, as in `v1/1_a.sql`, or in its folder's, as in `20260101_init/migration.sql`. */
function isNamedLikeMigration({ path, filename }: SourceFile): boolean {
  const isCode = CODE.test(filename) && !BESIDE_CODE.test(filename);
  if (!isCode && !SQL.test(filename)) return false;
  if (NUMBERED.test(filename.replace(/\.\w+$/, ""))) return true;
  return STARTS_WITH_NUMBER.test(basename(dirname(path))) && (!isCode || /^(migration|up)\./.test(filename));
}

/** Without a number, a file with markers is usually test data or a template. */
function isMarkedLikeMigration(file: SourceFile): boolean {
  const hasNumber = [file.filename, basename(dirname(file.path))].some((name) => STARTS_WITH_NUMBER.test(name));
  return hasNumber && SQL.test(file.filename) && (flavorOfFile(file) ?? flavorOfReadable(file)) !== undefined;
}

/** Returns a test for the paths that a folder's ignore file lists. `*` stands for any text within one name. */
export function acceptedIn(folder: string): (path: string) => boolean {
  const file = join(folder, IGNORE_FILE);
  const lines = existsSync(file) ? readTextFile(file).split("\n") : [];
  const patterns = lines
    .map((line) => line.trim().replace(/^\.?\/|\/$/g, ""))
    .filter((line) => line !== "" && !line.startsWith("#"))
    .map((line) => line.replace(/[.+?^${}()|[\]\\]/g, "\\$&").replace(/\*+/g, "[^/]*"))
    .map((pattern) => new RegExp(`^${pattern}(/|$)`));
  return (path) => {
    const inside = relative(folder, path).replaceAll(sep, "/");
    return !inside.startsWith("../") && patterns.some((pattern) => pattern.test(inside));
  };
}

function describe(reason: Reason, paths: readonly string[], flavor: Flavor): Ignored {
  const example = Object.keys(flavor.template("1", "name"))[0];
  const isOne = paths.length === 1;
  const misnamed = `${isOne ? "its name is" : "their names are"} not like ${example}`;
  const it = isOne ? "it" : "each";
  const rename = `To run ${it}, rename ${it}.`;
  const reasons: Record<Reason, [because: string, hint: string]> = {
    name: [misnamed, rename],
    helper: [misnamed, rename],
    extension: [`${isOne ? "its name does" : "their names do"} not end in .sql`, rename],
    code: ["Drift runs only SQL", `Run ${it} with its own tool, or rewrite it in SQL.`],
    subfolder: ["Drift does not run files in subfolders", `Move ${it} up, or add its folder with another --path.`],
    unreadable: ["permission to read was denied", "Check the permissions."],
  };
  const [because, hint] = reasons[reason];
  const message = `${list(paths, 4)} ${isOne ? "is" : "are"} ignored, because ${because}.`;
  return { message, hint, looksLikeMigration: reason !== "helper" };
}
