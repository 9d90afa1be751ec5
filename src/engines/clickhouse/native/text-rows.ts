import { DatabaseError } from "../../../errors.ts";
import { literal } from "../quote.ts";
import type { Column } from "./blocks.ts";

/** The SQL of each value, or undefined where a row leaves it out. */
export type TextRow = (string | undefined)[];

const CSV_FIELD = /[ \t]*(?:"((?:[^"]|"")*)"|'((?:[^']|'')*)'|(?!["' \t])([^,\r\n]*?))[ \t]*(,|\r?\n|$)/y;
const JSON_OBJECT = /[\s,;]*(\{(?:"(?:[^"\\]|\\.)*"|[^"}])*\})[\s,;]*/y;
const JSON_STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g;

/** Splits rows in one of the common text formats into values, for a server that cannot read them itself. */
export function parseTextRows(format: string, text: string, columns: readonly Column[]): TextRow[] {
  const [, family, names, types] = /^(CSV|TSV|TabSeparated)(WithNames(AndTypes)?)?$/.exec(format) ?? [];
  if (family) return (family === "CSV" ? parseCsv(text) : parseTsv(text)).slice(types ? 2 : names ? 1 : 0);
  if (format === "JSONEachRow") return parseJson(text, columns);
  throw new DatabaseError(`This server is too old to read the format ${format} over the native protocol.`, {
    hint: "Use VALUES, CSV, TabSeparated or JSONEachRow, or connect to the HTTP port.",
  });
}

/** The format has the same escapes as a string in SQL. */
function parseTsv(text: string): TextRow[] {
  const quoted = (field: string): string => `'${field.replace(/\\.|['\\]/gs, (part) => part.padStart(2, "\\"))}'`;
  const lines = text.replace(/\n$/, "").split("\n");
  return lines.map((line) =>
    line.split("\t").map((field) => (field === "\\N" ? "NULL" : field ? quoted(field) : "''")),
  );
}

function parseCsv(text: string): TextRow[] {
  const rows: TextRow[] = [];
  let ending: string | undefined;
  for (let at = 0; at < text.length || ending === ","; at = CSV_FIELD.lastIndex) {
    if (ending !== ",") rows.push([]);
    const [, double, single, bare, end] = matchAt(CSV_FIELD, text, at, rows.length);
    const value = double?.replaceAll('""', '"') ?? single?.replaceAll("''", "'") ?? bare ?? "";
    rows.at(-1)?.push(bare === "\\N" ? "NULL" : literal(value));
    ending = end;
  }
  return rows;
}

function parseJson(text: string, columns: readonly Column[]): TextRow[] {
  const rows: TextRow[] = [];
  for (let at = 0; at < text.length; at = JSON_OBJECT.lastIndex) {
    const [, object = ""] = matchAt(JSON_OBJECT, text, at, rows.length + 1);
    const values = parseObject(object, rows.length + 1);
    const unknown = [...values.keys()].find((key) => !columns.some(({ name }) => name === key));
    if (unknown) throw new DatabaseError(`Row ${rows.length + 1} of the INSERT has the unknown column ${unknown}.`);
    rows.push(columns.map(({ name }) => (values.has(name) ? jsonValue(values.get(name)) : undefined)));
  }
  return rows;
}

/** Numbers are kept as text, so that none is rounded. */
function parseObject(text: string, row: number): Map<string, unknown> {
  try {
    const exact = text.replace(JSON_STRING_OR_NUMBER, (whole, number) => (number ? `"${number}"` : whole));
    return new Map(Object.entries(JSON.parse(exact)));
  } catch {
    throw unreadable(row);
  }
}

function jsonValue(value: unknown): string {
  if (!Array.isArray(value)) return literal(value as string | boolean | null);
  return value.length > 0 ? `[${value.map(jsonValue).join(", ")}]` : "'[]'";
}

function matchAt(pattern: RegExp, text: string, at: number, row: number): RegExpExecArray {
  pattern.lastIndex = at;
  const match = pattern.exec(text);
  if (!match) throw unreadable(row);
  return match;
}

function unreadable(row: number): DatabaseError {
  return new DatabaseError(`Row ${row} of the INSERT is not in the format that the statement names.`);
}
