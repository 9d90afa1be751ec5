const MILLISECONDS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const DURATION_PART = /(\d+(?:\.\d+)?)(ms|s|m|h)/g;

/** Hands a URL's parameter out once, so that those which are left over can go to the server as settings. */
export function takeParameter(parameters: Map<string, string>, name: string): string | undefined {
  const value = parameters.get(name);
  parameters.delete(name);
  return value;
}

/** The milliseconds in a duration as Go writes it, such as `1m30s`. Undefined for any other text. */
export function parseDuration(text: string): number | undefined {
  if (text === "0") return 0;
  if (text === "" || text.replace(DURATION_PART, "") !== "") return undefined;
  let milliseconds = 0;
  for (const [, amount, unit = ""] of text.matchAll(DURATION_PART)) {
    milliseconds += Number(amount) * (MILLISECONDS[unit] ?? 0);
  }
  return milliseconds;
}
