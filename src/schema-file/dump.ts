import { existsSync, readFileSync, statSync } from "node:fs";
import { checkScope, type SchemaTools, schemaToolsOf } from "../database/schema-tools.ts";
import { SettingsError } from "../errors.ts";
import type { HistorySnapshot } from "../history/snapshot.ts";
import { groupBy } from "../lists.ts";
import { cleanText, readTextFile } from "../migrations/decode.ts";
import type { Workspace } from "../run/workspace.ts";
import { idOf, type ObjectName, type Schema } from "../schema/objects.ts";
import { type Ordered, orderObjects } from "../schema/order.ts";
import { list } from "../text.ts";
import { oneLine, rememberedScope, wasWrittenByDrift, wasWrittenByDumper, writeHeader } from "./header.ts";
import { hasHistoryInOrder, hasSections, writeHistory, writeHistoryInOrder } from "./history-rows.ts";
import { replaceFile } from "./replace-file.ts";
import { type Snapshot, type SnapshotOptions, takeSnapshot } from "./snapshot.ts";
import { writeObjects } from "./write.ts";

/** The file remembers `ignore` and `privileges`, so each needs to be given only once. */
export interface DumpOptions extends SnapshotOptions {
  /** Writes the schema that all the migrations give on a throwaway database, and not this database's. */
  readonly fromMigrations?: boolean | undefined;
  /** With `fromMigrations`: the URL of a server on which that database may be created. */
  readonly scratch?: string | undefined;
  /** The path of a SQL file that runs first on the scratch database. */
  readonly scratchSetup?: string | undefined;
  /** @internal The user did not ask for this dump, so it refuses a file that is not this project's to change. */
  readonly automatic?: boolean;
}

/** Everything that the text of the file is made from. */
interface Source extends Snapshot {
  readonly workspace: Workspace;
  readonly tools: SchemaTools;
  readonly options: DumpOptions;
}

/** Writes the schema and the applied migrations to a file. Returns false if the file was up to date. */
export async function dumpSchema(workspace: Workspace, path: string, options: DumpOptions = {}): Promise<boolean> {
  const existing = textOf(path);
  const project = options.automatic && existing ? await workspace.readState(true) : undefined;
  if (project && existing) await (await import("./guard.ts")).requireOwnFile(workspace, project, existing);
  const { text, warnings } = render(await readSource(workspace, existing ?? "", options, project?.snapshot));
  for (const warning of warnings) workspace.warn(warning);
  return replaceFile(path, text);
}

/** Returns a diff from the file (`-`) to the database (`+`), which is empty if the file is up to date. */
export async function checkSchemaFile(workspace: Workspace, path: string, options: DumpOptions = {}): Promise<string> {
  requireSchemaFile(path);
  const written = readTextFile(path);
  const external = options.external || (!options.fromMigrations && wasWrittenByDumper(path));
  const source = await readSource(workspace, written, { ...options, external });
  const { diffText } = await import("../schema/text-diff.ts");
  const diffTo = (text: string): string => diffText(written.trimEnd(), cleanText(text, path).trimEnd());

  const { text, warnings } = render(source);
  for (const warning of warnings) workspace.warn(warning);
  const diff = diffTo(text);
  if (diff === "" || hasSections(written) || !wasWrittenByDrift(path)) return diff;

  const { asInOldFormat } = await import("./old-format.ts");
  const { schema, leftOut } = "sql" in source.schema ? { ...source, leftOut: [] } : asInOldFormat(source.schema);
  if (diffTo(render({ ...source, schema }, writeHistoryInOrder).text) !== "") {
    return hasHistoryInOrder(written) ? diffTo(render(source, writeHistoryInOrder).text) : diff;
  }
  for (const what of namesByKind(leftOut)) {
    workspace.warn(`${path} lacks what Drift 1.0 did not write: ${what}. "drift dump" adds it.`);
  }
  return "";
}

export function requireSchemaFile(path: string): void {
  if (existsSync(path)) return;
  throw new SettingsError(`The schema file ${path} does not exist.`, {
    hint: 'Write it with "drift dump", or name another with --schema-file.',
  });
}

/** Returns undefined unless the path is a file that can be read. Writing it then reports what is wrong. */
function textOf(path: string): string | undefined {
  // A few bytes that are not UTF-8 must not hide the file's options or its history.
  const leniently = (): string => readFileSync(path, "utf8").replaceAll("\r\n", "\n");
  for (const read of [readTextFile, leniently]) {
    try {
      return statSync(path).isFile() ? read(path) : undefined;
    } catch {}
  }
  return undefined;
}

/** @param known The history, if it has just been read. */
export async function readSource(
  workspace: Workspace,
  existing: string,
  given: DumpOptions,
  known?: HistorySnapshot,
): Promise<Source> {
  const { engine } = workspace.session;
  const remembered = rememberedScope(existing);
  const options = {
    ...given,
    ignore: given.ignore ?? remembered.ignore,
    privileges: given.privileges ?? remembered.privileges,
  };
  const tools = await schemaToolsOf(engine);
  await checkScope(engine, options);
  return { ...(await takeSnapshot(workspace, tools, options, known)), workspace, tools, options };
}

function render(source: Source, historyWriter = writeHistory): { text: string; warnings: string[] } {
  const { workspace, tools, applied, partial } = source;
  const { paragraphs, warnings } = renderSchema(source);
  const cautions = partial.map(
    (id) => `Migration ${id} is partial: this schema has some of its changes, and the history cannot say which.`,
  );
  const history = applied ? historyWriter(workspace, tools, applied) : [];
  return {
    text: `${[...paragraphs, ...cautions.map((caution) => `-- ${oneLine(caution)}`), ...history].join("\n\n")}\n`,
    warnings: [...warnings, ...cautions],
  };
}

function renderSchema({ schema, workspace, tools, options }: Source): { paragraphs: string[]; warnings: string[] } {
  if ("sql" in schema) {
    const warnings = schema.stderr ? [schema.stderr] : [];
    if (options.ignore?.length) {
      warnings.push("--ignore does not apply to the engine's own dumper. Pass the dumper's own options after --.");
    }
    return { paragraphs: [writeHeader("dumper", { privileges: options.privileges }), schema.sql], warnings };
  }

  const ordered = orderObjects(schema.objects);
  const wayOut = tools.dumper ? " Use --external-dump to write the file with the engine's own dump program." : "";
  const written = writeObjects(ordered.objects, tools, workspace.session.engine.dialect);
  return {
    paragraphs: [writeHeader("catalogs", options), ...written],
    warnings: shortcomingsOf("The schema file", schema, ordered, options, wayOut),
  };
}

/** Says how the written schema falls short of the database's. */
export function shortcomingsOf(
  subject: string,
  { unsupported }: Schema,
  { objects, cyclicObjects }: Ordered,
  { privileges }: DumpOptions,
  wayOut = "",
): string[] {
  const warnings = namesByKind(unsupported).map(
    (what) => `${subject} lacks what Drift cannot write: ${what}.${wayOut}`,
  );
  if (cyclicObjects.length > 0) {
    const names = list(cyclicObjects.map(idOf));
    warnings.push(`${subject} may not load: Drift cannot break a cycle among ${names}.${wayOut}`);
  }
  const exposed = privileges ? [] : objects.filter(({ restricted }) => restricted).map(idOf);
  if (exposed.length > 0) {
    warnings.push(
      `${subject} has no privileges, so after a load anyone may run ${list(exposed)} with the owner's rights. "drift dump --privileges" keeps them.`,
    );
  }
  return warnings;
}

/** Returns one phrase for each kind, which names all its objects. */
function namesByKind(objects: readonly ObjectName[]): string[] {
  return [...groupBy(objects, ({ kind }) => kind)]
    .map(([kind, alike]) => `${kind} ${list(alike.map(({ name }) => name).sort(), alike.length)}`)
    .sort();
}
