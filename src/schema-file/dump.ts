import { existsSync } from "node:fs";
import { cancellable } from "../database/connection.ts";
import { type SchemaTools, schemaToolsOf } from "../database/schema-tools.ts";
import { withParameters } from "../database/url.ts";
import { DriftError, SettingsError } from "../errors.ts";
import { compareNumbers } from "../flavors/conventions.ts";
import { groupBy } from "../lists.ts";
import { cleanText, readTextFile } from "../migrations/decode.ts";
import { throwIfInterrupted } from "../pause.ts";
import type { Workspace } from "../run/workspace.ts";
import { idOf, type Schema } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import { compareText, list } from "../text.ts";
import { HEADERS, wasWrittenByDumper } from "./header.ts";
import { replaceFile } from "./replace-file.ts";
import { writeHistory, writeObjects } from "./write.ts";

export interface DumpOptions {
  /** Runs the engine's own dumper. By default Drift reads the catalogs itself. */
  readonly external?: boolean | undefined;
  /** More arguments for that dumper. Giving any implies `external`. */
  readonly args?: readonly string[] | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** The schema's part of the file, and warnings about it. */
interface Body {
  readonly paragraphs: readonly string[];
  readonly warnings: readonly string[];
}

interface Recorded {
  readonly applied: readonly string[];
  readonly partial: readonly string[];
}

const ATTEMPTS = 5;

/** Writes the schema and the applied migrations to a file. Returns false if the file was up to date. */
export async function dumpSchema(workspace: Workspace, path: string, options: DumpOptions = {}): Promise<boolean> {
  return replaceFile(path, await schemaText(workspace, options));
}

/** Returns a diff from the file (`-`) to the database (`+`), which is empty if the file is up to date. */
export async function checkSchemaFile(workspace: Workspace, path: string, options: DumpOptions = {}): Promise<string> {
  if (!existsSync(path)) {
    throw new SettingsError(`The schema file ${path} does not exist.`, {
      hint: 'Write it with "drift dump", or name another with --schema-file.',
    });
  }
  const written = readTextFile(path);
  const live = await schemaText(workspace, { ...options, external: options.external || wasWrittenByDumper(path) });
  const { diffText } = await import("../schema/text-diff.ts");
  return diffText(written.trimEnd(), cleanText(live, path).trimEnd());
}

/** No lock is taken, so this reads the history before and after the schema, and starts again if it changed. */
async function schemaText(workspace: Workspace, options: DumpOptions): Promise<string> {
  const { session, history, warn } = workspace;
  const tools = await schemaToolsOf(session.engine);
  const describe = options.external || options.args?.length ? describeWithDumper : describeFromCatalogs;

  let recorded = await readRecorded(workspace);
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const before = JSON.stringify(recorded);
    const reading = cancellable(session, options.signal, () => describe(workspace, tools, options));
    // Reading fails if another session drops an object meanwhile, so the first failure is retried.
    const [{ status }] = await Promise.allSettled([reading]);
    throwIfInterrupted(options.signal);
    recorded = await readRecorded(workspace).catch((error: unknown) => reading.then(() => Promise.reject(error)));
    if (JSON.stringify(recorded) !== before || (status === "rejected" && attempt === 1)) continue;

    const { paragraphs, warnings } = await reading;
    const cautions = recorded.partial.map(
      (id) => `Migration ${id} is partial: this schema has some of its changes, and the history cannot say which.`,
    );
    for (const message of [...warnings, ...cautions]) warn(message);
    const rows = history.exists ? history.format.portableRows(recorded.applied) : [];
    const table = await tools.quoteTable(session, history.table.name);
    const inserts = writeHistory(table, rows, tools, session.engine.dialect);
    return `${[...paragraphs, ...cautions.map((caution) => `-- ${caution}`), ...inserts].join("\n\n")}\n`;
  }
  throw new DriftError("Migrations kept changing the schema while it was being read.", {
    hint: "Dump it again when the other runner has finished.",
  });
}

/** Sorts by id, because the order of application differs from host to host. */
async function readRecorded({ history, context }: Workspace): Promise<Recorded> {
  const { applied, partial } = await history.read(true);
  const compare = context.flavor.order === "numeric" ? compareNumbers : compareText;
  return { applied: [...applied.keys()].sort(compare), partial: [...partial.keys()].sort(compare) };
}

async function describeFromCatalogs({ session, url, history }: Workspace, tools: SchemaTools): Promise<Body> {
  const schema = await tools.read(session, { historyTable: history.table.name, url });
  const { objects, cyclicObjects } = orderObjects(schema.objects);
  const wayOut = tools.dumper ? " Use --external-dump to have the engine's own dumper write the file." : "";
  const warnings = describeUnsupported(schema).map((what) => `The schema file lacks what Drift cannot write: ${what}.`);
  if (cyclicObjects.length > 0) {
    warnings.push(`The schema file may not load: Drift cannot break a cycle among ${list(cyclicObjects.map(idOf))}.`);
  }
  return {
    paragraphs: [HEADERS.catalogs, ...writeObjects(objects, tools, session.engine.dialect)],
    warnings: warnings.map((warning) => warning + wayOut),
  };
}

/** Returns one phrase for each kind, which names all its objects. */
function describeUnsupported({ unsupported }: Schema): string[] {
  return [...groupBy(unsupported, ({ kind }) => kind)]
    .map(([kind, objects]) => `${kind} ${list(objects.map(({ name }) => name).sort(), objects.length)}`)
    .sort();
}

async function describeWithDumper(workspace: Workspace, { dumper }: SchemaTools, options: DumpOptions): Promise<Body> {
  const { session, url, openOptions, history } = workspace;
  if (!dumper || url === undefined) {
    const cause = dumper
      ? "A dumper needs a URL, and this connection was borrowed"
      : `${session.engine.name} has no dumper of its own`;
    throw new SettingsError(`${cause}.`, { hint: "Leave out --external-dump and any arguments after --." });
  }
  const { runDumper } = await import("./external.ts");
  const password = await openOptions.password?.();
  const login = password === undefined ? url : withParameters(url, new Map([["password", password]]));
  const exclusions = (await dumper.exclusions?.(session)) ?? [];
  const command = dumper.command(login, openOptions, [...exclusions, ...(options.args ?? [])]);
  const { program, stdout, stderr } = await runDumper(command, { env: openOptions.env, signal: options.signal });
  if (stdout.includes("\0") || (history.exists && stdout.trim() === "")) {
    throw new SettingsError(`${program} did not print SQL.`, {
      hint: "Leave out the argument that changes its format or where it writes.",
    });
  }
  return { paragraphs: [HEADERS.dumper, dumper.tidy(stdout).trim()], warnings: stderr ? [stderr] : [] };
}
