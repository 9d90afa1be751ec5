import type { MigrationState, MigrationStatus } from "../../history/status.ts";
import { printable } from "../../printable.ts";
import { formatTimestamp } from "../../time.ts";
import { formatDuration } from "./duration.ts";
import type { Color, Stream } from "./stream.ts";

const STATE_STYLES: Readonly<Record<MigrationState, { ran: string; box: string; color: Color }>> = {
  applied: { ran: "Yes", box: "[X]", color: "green" },
  pending: { ran: "", box: "[ ]", color: "dim" },
  edited: { ran: "Edited", box: "[X]", color: "yellow" },
  missing: { ran: "Missing", box: "[?]", color: "yellow" },
  partial: { ran: "Partial", box: "[!]", color: "red" },
};

const HEADINGS = ["Migration", "Ran?", "Batch", "Applied At", "Duration"];
const STATE_COLUMN = 1;
const RIGHT_ALIGNED = [false, false, true, false, true];

export function statusTable(migrations: readonly MigrationStatus[], stream: Stream): string {
  const rows = migrations.map(({ label, state, batch, appliedAt, durationMs }) => [
    printable(label),
    state === "pending" && stream.isTerminal ? "Pending" : STATE_STYLES[state].ran,
    batch?.toString() ?? "",
    appliedAt ? formatTimestamp(appliedAt).slice(0, 19) : "",
    durationMs === undefined ? "" : formatDuration(durationMs),
  ]);
  const widths = HEADINGS.map((heading, column) =>
    rows.reduce((widest, row) => Math.max(widest, Bun.stringWidth(row[column] ?? "")), heading.length),
  );
  const line = (cells: readonly string[], state?: MigrationState): string => {
    const padded = cells.map((cell, column) => {
      const padding = " ".repeat((widths[column] ?? 0) - Bun.stringWidth(cell));
      const text = state && column === STATE_COLUMN ? stream.paint(STATE_STYLES[state].color, cell) : cell;
      return state && RIGHT_ALIGNED[column] ? padding + text : text + padding;
    });
    return `| ${padded.join(" | ")} |`;
  };
  const rule = `+${widths.map((width) => "-".repeat(width + 2)).join("+")}+`;
  const body = rows.map((row, index) => line(row, migrations[index]?.state));
  return [rule, line(HEADINGS), rule, ...body, rule, ...(stream.isTerminal ? [counts(migrations)] : [])].join("\n");
}

/** `3 applied, 1 pending`, followed by the other states that occur. */
function counts(migrations: readonly MigrationStatus[]): string {
  return Object.keys(STATE_STYLES)
    .map((state) => ({ state, amount: migrations.filter((migration) => migration.state === state).length }))
    .filter(({ state, amount }) => amount > 0 || state === "applied" || state === "pending")
    .map(({ state, amount }) => `${amount} ${state}`)
    .join(", ");
}

export function statusChecklist(migrations: readonly MigrationStatus[], stream: Stream): string {
  const lines = migrations.map(({ filename, state }) => {
    const remark = state === "applied" || state === "pending" ? "" : ` (${state})`;
    return `${stream.paint(STATE_STYLES[state].color, STATE_STYLES[state].box)} ${printable(filename)}${remark}`;
  });
  const amount = (...states: MigrationState[]): number =>
    migrations.filter(({ state }) => states.includes(state)).length;
  return [...lines, "", `Applied: ${amount("applied", "edited")}`, `Pending: ${amount("pending", "partial")}`].join(
    "\n",
  );
}
