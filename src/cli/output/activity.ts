// Words for what a slow statement is doing. The most useful facts come first, since the end may be cut off.

import type { Blocker, StatementProgress } from "../../database/activity.ts";
import { printable } from "../../printable.ts";
import { count } from "../../text.ts";
import { formatDuration } from "./duration.ts";

const BAR_WIDTH = 20;

/** `blocked by process 12, idle in transaction for 5m 2s: SELECT …` */
export function blockerLine(blocker: Blocker): string {
  const { query, client } = blocker;
  return `${headline(blocker)}${query ? `: ${query}` : client && ` (${client})`}`;
}

/** The lines that follow a lock-timeout error. */
export function blockerReport(blocker: Blocker): string[] {
  const { query, state, client, others } = blocker;
  return [
    `${headline(blocker).replace(/^./, (letter) => letter.toUpperCase())}.`,
    query && `  Its ${state === "running" ? "" : "last "}query: ${query}`,
    client && `  Its client: ${client}`,
    others > 0 && `  Also in the way: ${count(others, "other session")}`,
  ].filter((line): line is string => Boolean(line));
}

/** `█████░░░░░  50% building index: scanning table` */
export function progressLine({ phase, fraction }: StatementProgress): string {
  if (fraction === undefined) return phase;
  const bar = "█".repeat(Math.floor(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, "░");
  return `${bar} ${String(Math.floor(fraction * 100)).padStart(3)}% ${phase}`;
}

/** Makes the text one line of at most this many columns. Some characters take two. */
export function fit(text: string, columns: number): string {
  const line = printable(text.replaceAll("\t", " "));
  if (Bun.stringWidth(line) <= columns) return line;
  let kept = "";
  for (const character of line) {
    if (Bun.stringWidth(kept + character) >= columns) break;
    kept += character;
  }
  return `${kept}…`;
}

function headline({ name, guessed, state, seconds }: Blocker): string {
  const duration = seconds === undefined ? "" : ` for ${seconds < 60 ? `${seconds}s` : formatDuration(seconds * 1000)}`;
  return `${guessed ? "probably " : ""}blocked by ${name}${state ? `, ${state}${duration}` : ""}`;
}
