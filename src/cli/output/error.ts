import { redactUrls } from "../../database/url.ts";
import { DatabaseError, DriftError, messageOf, type SourceLocation } from "../../errors.ts";
import { MigrationFailedError } from "../../run/failure.ts";
import { blockerReport, fit } from "./activity.ts";
import { noteOnLookalikes } from "./lookalikes.ts";
import type { Output } from "./output.ts";
import type { Stream } from "./stream.ts";

/** How much of a long line is shown on either side of the caret. */
const CONTEXT_COLUMNS = 60;

export function reportError(error: unknown, output: Output): void {
  const report = detailsOf(error);
  if (output.mode.json) {
    output.document({ error: report });
    return;
  }
  const { stderr } = output;
  const location = locationOf(error);
  const blocker = error instanceof MigrationFailedError ? error.blocker : undefined;
  const lines = [
    `${stderr.paint("red", "Error:")} ${report.message}`,
    ...(blocker ? blockerReport(blocker) : []).map((line) => fit(line, stderr.isLive ? stderr.columns - 1 : Infinity)),
    location && excerpt(location, stderr),
    report.note,
    report.detail && `Detail: ${report.detail}`,
    report.engineHint && `Hint: ${report.engineHint}`,
    report.state,
    report.hint,
    !(error instanceof DriftError) && error instanceof Error && redactUrls(error.stack ?? ""),
  ];
  output.complain(lines.filter(Boolean).join("\n"));
}

/** Shows the source line, with a caret under the column, or else under its first word. */
function excerpt({ line, column, source }: SourceLocation, stream: Stream): string | undefined {
  if (!source?.trim()) return undefined;
  const at = column === undefined ? source.search(/\S/) : column - 1;
  const start = Math.max(at - CONTEXT_COLUMNS, 0);
  const visible = (text: string): string => text.replaceAll("\t", "    ").replace(/\p{Cc}/gu, " ");
  const before = visible(`${start > 0 ? "…" : ""}${source.slice(start, at)}`);
  const after = visible(
    `${source.slice(at, start + 2 * CONTEXT_COLUMNS)}${source.length > start + 2 * CONTEXT_COLUMNS ? "…" : ""}`,
  );
  const gutter = (text: string): string => stream.paint("dim", `  ${text.padStart(String(line).length)} | `);
  return `${gutter(String(line))}${before}${after}\n${gutter("")}${" ".repeat(Bun.stringWidth(before))}${stream.paint("red", "^")}`;
}

type ErrorReport = Partial<Record<"type" | "message" | "note" | "hint" | "detail" | "engineHint" | "state", string>> &
  Record<string, unknown>;

export function detailsOf(error: unknown): ErrorReport {
  const safe = (text: string | undefined): string | undefined => text && redactUrls(text);
  if (!(error instanceof DriftError)) {
    return {
      type: "UnexpectedError",
      message: safe(messageOf(error)),
      hint: "This is a bug in Drift. Please report it.",
    };
  }
  const { file, line, column, source = "" } = locationOf(error) ?? {};
  const engine = [error, error.cause].find((candidate) => candidate instanceof DatabaseError);
  const failure = error instanceof MigrationFailedError ? error : undefined;
  return {
    type: error.name,
    message: safe(error.message),
    file,
    line,
    column,
    note: engine && noteOnLookalikes(source, engine.message),
    code: engine?.code,
    detail: safe(engine?.detail),
    engineHint: engine !== error && engine?.hint !== error.hint ? safe(engine?.hint) : undefined,
    blocker: failure?.blocker,
    outcome: failure?.outcome,
    state: failure?.state,
    completed: failure?.completed.map(({ id }) => id),
    undone: failure?.undone.map(({ id }) => id),
    hint: error.hint && hidePasswordsIn(error.hint),
  };
}

/** Hints show how to write a URL, and that sample must stay readable. */
function hidePasswordsIn(hint: string): string {
  return hint.includes("user:password@") ? hint : redactUrls(hint);
}

function locationOf(error: unknown): SourceLocation | undefined {
  return error instanceof DriftError && "location" in error ? (error.location as SourceLocation) : undefined;
}
