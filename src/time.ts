const MILLISECONDS: Readonly<Record<string, number>> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: 1e3,
  m: 6e4,
  h: 3.6e6,
};
const DURATION_PART = /(\d+\.?\d*|\.\d+)(ns|us|µs|ms|s|m|h)/g;

/** Converts a Go duration such as `1m30s` to milliseconds. Returns undefined for any other text. */
export function parseDuration(text: string): number | undefined {
  if (text === "0") return 0;
  if (text === "" || text.replace(DURATION_PART, "") !== "") return undefined;
  let milliseconds = 0;
  for (const [, amount, unit = ""] of text.matchAll(DURATION_PART)) {
    milliseconds += Number(amount) * (MILLISECONDS[unit] ?? 0);
  }
  return milliseconds;
}

/** Formats a time in UTC for the history and the journal, as in `2026-12-21 03:31:33.489`. */
export function formatTimestamp(time: Date): string {
  return time.toISOString().slice(0, -1).replace("T", " ");
}

export function parseTimestamp(text: string | undefined): Date | undefined {
  if (!text) return undefined;
  const time = new Date(`${text.replace(" ", "T")}Z`);
  return Number.isNaN(time.getTime()) ? undefined : time;
}
