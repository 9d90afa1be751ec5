// An empty history is believed only if nothing else in the database says that these migrations have run.

import type { Session } from "../database/engine.ts";
import type { TextRow } from "../database/tables.ts";
import { DatabaseError, HistoryError, MigrationError } from "../errors.ts";
import { withoutLeadingZeros } from "../flavors/conventions.ts";
import { TOOL_TABLES, type ToolTable } from "../flavors/other-tools.ts";
import type { Migration } from "../migrations/migration.ts";
import { sha256 } from "../sha256.ts";
import type { Diagnostic } from "./diagnostic.ts";
import { History } from "./history.ts";
import { isEdited, nameOf } from "./identity.ts";
import type { JournalEntry } from "./journal.ts";
import { findRepeatedWork } from "./repeated-work.ts";
import type { ProjectState } from "./status.ts";

/** Tenants' histories are all alike, so a few of them tell as much as a thousand. */
const MOST_HISTORIES = 5;
/** An id this long is a time, which two projects do not share by chance. */
const SHORTEST_TIME = 8;

const ADOPT = 'If they have run, record that with "drift mark applied --to ID". If not, continue with --force.';

export async function doubtsAboutEmptyHistory(
  session: Session,
  history: History,
  project: ProjectState,
  isTenant = false,
): Promise<Diagnostic[]> {
  return [
    ...(await lostHistory(session, history, project)),
    // That other tenants record the same migrations is no news.
    ...(await otherHistories(session, history, project)).filter(({ fatal }) => fatal || !isTenant),
    ...(await otherTools(session, history, project)),
  ];
}

/** The journal has outlived the history table. That is in order only if the migrations' tables went with it. */
async function lostHistory(session: Session, history: History, project: ProjectState): Promise<Diagnostic[]> {
  if (history.exists) return [];
  const { stale } = project.snapshot;
  const journaled = project.context.migrations.filter(
    (file) => stale.has(file.id) && isSame(file, stale.get(file.id), project),
  );
  const repeat = await findRepeatedWork(session, journaled, history.table.name, history.table.name);
  if (!repeat) return [];
  const message = `The history table ${history.table.name} is gone, but the journal records these migrations, and ${repeat}.`;
  return [{ message, hint: `Restore the table, or name it with --migrations-table. ${ADOPT}`, fatal: true }];
}

/** Histories of this flavor under another name, or in another schema. */
async function otherHistories(session: Session, history: History, project: ProjectState): Promise<Diagnostic[]> {
  const own = history.table.name;
  const namesakes = (await session.tables.namesakes?.(own)) ?? [];
  const others = await history.othersWith(project.context.ids[0] ?? "");
  const names = new Set([...namesakes.slice(0, MOST_HISTORIES), ...others.slice(0, MOST_HISTORIES)]);
  const diagnostics: Diagnostic[] = [];
  for (const name of names) {
    const recorded = await recordedIn(new History(session, project.context, name), project);
    const files = recorded ?? (namesakes.includes(name) ? project.context.migrations : []);
    if (files.length === 0) continue;
    const fact = `This starts a new history in ${own}, although ${name} ${recorded ? "records" : "cannot be read, and may record"} the same migrations`;
    const repeat = await findRepeatedWork(session, files, own, name);
    if (repeat) {
      const hint = `To use that history, connect as before or pass --migrations-table ${name}. To run them again, continue with --force.`;
      return [{ message: `${fact}, and ${repeat}.`, hint, fatal: true }];
    }
    if (recorded) diagnostics.push({ message: `${fact}.`, hint: "", fatal: false });
  }
  return diagnostics.slice(0, 1);
}

/** Undefined if that history cannot be read. */
async function recordedIn(other: History, project: ProjectState): Promise<Migration[] | undefined> {
  try {
    const { applied, partial, journal } = await other.read(true);
    return project.context.migrations.filter(
      (file) => (applied.has(file.id) || partial.has(file.id)) && isSame(file, journal.get(file.id), project),
    );
  } catch (error) {
    if (error instanceof DatabaseError || error instanceof HistoryError) return undefined;
    throw error;
  }
}

/** Given one id, only a journal row with another name and another checksum shows a different migration. */
function isSame(file: Migration, entry: JournalEntry | undefined, { dialect }: ProjectState): boolean {
  return entry?.filename === undefined || entry.filename === file.filename || !isEdited(file, entry, dialect);
}

async function otherTools(session: Session, history: History, { context }: ProjectState): Promise<Diagnostic[]> {
  const own = history.table.name;
  // Whoever names the table knows that there are other histories, and small ids prove nothing to them.
  const { isNamed } = history;
  const candidates = TOOL_TABLES.filter(({ table }) => table !== own);
  const found = await session.tables.describe([...new Set(candidates.map(({ table }) => table))]);
  const diagnostics: Diagnostic[] = [];
  for (const candidate of candidates) {
    const { tool, table } = candidate;
    if (!found.get(table)?.some((column) => column.toLowerCase() === (candidate.id ?? candidate.name))) continue;
    found.delete(table);
    const rows = await session.tables.read(table).catch((error: unknown) => {
      if (!(error instanceof DatabaseError)) throw error;
    });
    const records = rows?.map((row) => recordOf(row, candidate)).filter(({ id, name }) => name || id !== "0");
    if (records?.length === 0) continue;
    const file =
      records && context.migrations.find((each) => records.some((record) => matches(record, each, !isNamed)));
    const fact = `This database has a history of ${tool} in ${table}`;
    if (file) {
      return [{ message: `${fact}, which records ${file.filename}, so it would run again.`, hint: ADOPT, fatal: true }];
    }
    const message = `${fact}. ${records ? "It does not seem to record these migrations" : "It cannot be read"}, so Drift starts its own in ${own}.`;
    if (!isNamed) diagnostics.push({ message, hint: "", fatal: false });
  }
  return diagnostics;
}

interface ToolRecord {
  readonly id: string | undefined;
  /** In lower case, without folders, extension or punctuation. */
  readonly name: string | undefined;
}

function recordOf(row: TextRow, columns: ToolTable): ToolRecord {
  const cell = (name: string | undefined): string | undefined =>
    Object.entries(row).find(([column]) => column.toLowerCase() === name)?.[1] ?? undefined;
  const [id, name] = [cell(columns.id), cell(columns.name)];
  return { id: id && withoutLeadingZeros(id), name: name && plain(name.replace(/^.*[/\\]|(\.up)?\.[a-z]{2,3}$/g, "")) };
}

function matches({ id, name }: ToolRecord, file: Migration, trustsSmallIds: boolean): boolean {
  const number = withoutLeadingZeros(/^[\d-]*/.exec(file.filename)?.[0].replaceAll("-", "") ?? "");
  if (id !== undefined) {
    if (id !== number) return false;
    return id.length >= SHORTEST_TIME || (name ? name === plain(nameOf(file.filename)) : trustsSmallIds);
  }
  if (!name) return false;
  if (/^[\da-f]{64}$/.test(name)) return name === hashOf(file);
  // Some tools put a prefix before the file's name.
  const label = plain(file.label);
  const isWhole = name.endsWith(label) && !/\d$/.test(name.slice(0, -label.length));
  return isWhole || (number.length >= SHORTEST_TIME && name.includes(number));
}

function hashOf({ files: [file] }: Migration): string | undefined {
  try {
    return file && sha256().update(file.text).digest("hex");
  } catch (error) {
    if (error instanceof MigrationError) return undefined;
    throw error;
  }
}

function plain(text: string): string {
  return text.toLowerCase().replace(/[^\p{L}\d]/gu, "");
}
