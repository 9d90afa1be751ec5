// Reads the schema and the history that go into the schema file.

import { cancellable } from "../database/connection.ts";
import { readSchema, type SchemaScope, type SchemaTools } from "../database/schema-tools.ts";
import { withParameters } from "../database/url.ts";
import { DriftError, SettingsError } from "../errors.ts";
import { compareNumbers } from "../flavors/conventions.ts";
import type { HistorySnapshot } from "../history/snapshot.ts";
import { withSquashedIds } from "../history/squashed.ts";
import { throwIfInterrupted } from "../pause.ts";
import type { Workspace } from "../run/workspace.ts";
import type { Schema } from "../schema/objects.ts";
import { compareText } from "../text.ts";
import type { AppliedHistory } from "./history-rows.ts";

export interface SnapshotOptions extends SchemaScope {
  /** Runs the engine's own dumper. By default Drift reads the catalogs itself. */
  readonly external?: boolean | undefined;
  /** More arguments for that dumper. Giving any implies `external`. */
  readonly args?: readonly string[] | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface Snapshot {
  /** The objects, or the SQL that the engine's own dumper printed. */
  readonly schema: Schema | DumperText;
  /** Undefined if there is no history table. */
  readonly applied: AppliedHistory | undefined;
  readonly partial: readonly string[];
}

interface DumperText {
  readonly sql: string;
  readonly stderr: string;
}

const ATTEMPTS = 5;

/** No lock is taken, so this reads the history before and after the schema, and starts again if it changed. */
export async function takeSnapshot(
  workspace: Workspace,
  tools: SchemaTools,
  options: SnapshotOptions,
  known?: HistorySnapshot,
): Promise<Snapshot> {
  const { session, history, url } = workspace;
  const { ignore, privileges, signal } = options;
  const read = (): Promise<Snapshot["schema"]> =>
    options.external || options.args?.length
      ? readWithDumper(workspace, tools, options)
      : readSchema(session, { historyTable: history.table.name, url, ignore, privileges });

  let recorded = await readRecorded(workspace, known);
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const before = JSON.stringify(recorded);
    const reading = cancellable(session, signal, read);
    // Reading fails if another session drops an object meanwhile, so the first failure is retried.
    const [{ status }] = await Promise.allSettled([reading]);
    throwIfInterrupted(signal);
    recorded = await readRecorded(workspace).catch((error: unknown) => reading.then(() => Promise.reject(error)));
    if (JSON.stringify(recorded) !== before || (status === "rejected" && attempt === 1)) continue;

    const schema = await reading;
    const table = await tools.quoteTable(session, history.table.name);
    return {
      schema,
      applied: history.exists ? { table, ids: recorded.applied } : undefined,
      partial: recorded.partial,
    };
  }
  throw new DriftError("Migrations kept changing the schema while it was being read.", {
    hint: "Dump it again when the other runner has finished.",
  });
}

/** Sorts by id, because the order of application differs from host to host. */
async function readRecorded(
  { history, context }: Workspace,
  known?: HistorySnapshot,
): Promise<{ applied: string[]; partial: string[] }> {
  const { applied, partial } = known ?? (await history.read(true));
  const compare = context.flavor.compareIds ?? (context.flavor.order === "numeric" ? compareNumbers : compareText);
  return {
    applied: withSquashedIds([...applied.keys()], context).sort(compare),
    partial: [...partial.keys()].sort(compare),
  };
}

async function readWithDumper(
  workspace: Workspace,
  { dumper }: SchemaTools,
  options: SnapshotOptions,
): Promise<DumperText> {
  const { session, url, openOptions, history } = workspace;
  if (!dumper || url === undefined) {
    const cause = dumper
      ? "A dumper needs a URL, and this is the application's own connection"
      : `${session.engine.name} has no dumper of its own`;
    throw new SettingsError(`${cause}.`, { hint: "Leave out --external-dump and any arguments after --." });
  }
  const { runDumper } = await import("./external.ts");
  const exclusions = (await dumper.exclusions?.(session)) ?? [];
  const password = await openOptions.password?.();
  const login = password === undefined ? url : withParameters(url, new Map([["password", password]]));
  const command = dumper.command(login, openOptions, [...exclusions, ...(options.args ?? [])], options);
  const { program, stdout, stderr } = await runDumper(command, { env: openOptions.env, signal: options.signal });
  if (stdout.includes("\0") || (history.exists && stdout.trim() === "")) {
    throw new SettingsError(`${program} did not print SQL.`, {
      hint: "Leave out the argument that changes its format or where it writes.",
    });
  }
  return { sql: dumper.tidy(stdout).trim(), stderr };
}
