import type { Row } from "../../database/engine.ts";

interface CompactResult {
  readonly meta?: readonly { readonly name: string; readonly type: string }[];
  readonly data?: readonly unknown[][];
  readonly exception?: string;
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const WIDE_INTEGER = /^(?:(?:LowCardinality|Nullable)\()*U?Int(?:64|128|256)\)*$/;

/** Parses a result in the format JSONCompact. Returns undefined for any other text. */
export function parseRows(text: string): Row[] | undefined {
  if (text === "") return [];
  const { meta, data, exception } = parseExactly(text) ?? {};
  if (!meta || !data || exception !== undefined) return undefined;
  const columns = meta.map(({ name, type }) => ({ name, wide: WIDE_INTEGER.test(type) }));
  return data.map((cells) =>
    Object.fromEntries(columns.map(({ name, wide }, index) => [name, wide ? narrow(cells[index]) : cells[index]])),
  );
}

/** Keeps large integers exact. The server quotes them or not, depending on its version and settings. */
function parseExactly(text: string): CompactResult | undefined {
  const quoted = /\d{16}/.test(text) ? text.replace(STRING_OR_NUMBER, quoteIfTooLarge) : text;
  try {
    return JSON.parse(quoted);
  } catch {
    return undefined;
  }
}

function quoteIfTooLarge(token: string): string {
  return /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;
}

function narrow(value: unknown): unknown {
  if (typeof value !== "string") return value;
  return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value);
}
