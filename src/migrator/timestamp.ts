/** UTC, as `2026-12-21 03:31:33.489`: how the history and the journal hold a time. */
export function formatTimestamp(time: Date): string {
  return time.toISOString().slice(0, -1).replace("T", " ");
}

export function parseTimestamp(text: string | undefined): Date | undefined {
  if (!text) return undefined;
  const time = new Date(`${text.replace(" ", "T")}Z`);
  return Number.isNaN(time.getTime()) ? undefined : time;
}
