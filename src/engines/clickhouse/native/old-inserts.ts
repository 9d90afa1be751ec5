// ClickHouse 18 ignores the rows in an INSERT's text over the native protocol, and expects the client to encode them.

import { DatabaseError } from "../../../errors.ts";
import { clickhouse } from "../../../sql/clickhouse.ts";
import type { Token } from "../../../sql/dialect.ts";
import { withDepth } from "../../../sql/tokens.ts";
import { count } from "../../../text.ts";
import { literal } from "../quote.ts";
import type { Column } from "./blocks.ts";
import type { InlineInsert } from "./inserts.ts";
import { parseTextRows, type TextRow } from "./text-rows.ts";
import { parseType } from "./types.ts";

const NULLABLE = /^(LowCardinality\()?Nullable\(/;
/** A call such as rand() must give each row its own value. */
const VARIES = /^(?!now \( \)$|today \( \)$)[^'].*\(/is;

/** By type, the constants that the server reads from a string just as it does in VALUES. */
const CONSTANT_FORMS: readonly (readonly [RegExp, RegExp])[] = [
  [/^Array/, /^\[/],
  [/^Tuple/, /^\(/],
  [/^U?Int\d/, /^-?\d+$/],
  [/^(Float|Decimal)/, /^-?[\d.]+$/],
];

/** Turns the rows into a SELECT, so that an old server still does the work of reading each type. */
export function asSelect({ head, format, rows }: InlineInsert, columns: readonly Column[]): string {
  const table = /^Values$/i.test(format) ? parseValues(rows, columns) : parseTextRows(format, rows, columns);
  for (const [row, { length }] of table.entries()) {
    if (length === columns.length) continue;
    const sizes = `${count(length, "value")} for ${count(columns.length, "column")}`;
    throw new DatabaseError(`Row ${row + 1} of the INSERT has ${sizes}.`);
  }
  const types = columns.map(({ type }) => type);
  const byRow = (values: TextRow): string => select(types.map((type, at) => converted(values[at], type)));
  // The text may be only a line of column names.
  if (table.length === 0) return `${head}\n${byRow([])} LIMIT 0`;
  return `${head}\n${byColumn(table, types) ?? table.map(byRow).join(" UNION ALL ")}`;
}

function select(expressions: readonly string[]): string {
  return `SELECT ${expressions.map((sql, at) => `${sql} AS _${at}`).join(", ")}`;
}

/** Sends each column as one array, which works for any number of rows. Undefined if an expression is in the way. */
function byColumn(table: readonly TextRow[], types: readonly string[]): string | undefined {
  const arrays = [`range(${table.length}) AS _row`];
  const array = (items: readonly unknown[], type: string): string => {
    const name = `_array${arrays.length}`;
    arrays.push(`CAST(${literal(`[${items}]`)} AS Array(${type})) AS ${name}`);
    return name;
  };
  const expressions: string[] = [];
  for (const [at, type] of types.entries()) {
    const values = table.map((row) => row[at]);
    const sample = values.find(isText);
    const isNull = (value: string | undefined): boolean => /^NULL$/i.test(value ?? "NULL") && NULLABLE.test(type);
    if (values.every((value) => value === values[0] && (table.length === 1 || !VARIES.test(value ?? "")))) {
      expressions.push(converted(values[0], type));
    } else if (sample && values.every((value) => isText(value) || isNull(value))) {
      const texts = array(
        values.map((value) => (isText(value) ? value : sample)),
        "String",
      );
      const flags =
        values.some(isNull) &&
        array(
          values.map((value) => Number(isNull(value))),
          "UInt8",
        );
      const value = fromText(texts, type);
      expressions.push(`CAST(${flags ? `if(${flags}, NULL, ${value})` : value} AS ${type})`);
    } else return undefined;
  }
  return `${select(expressions)} FROM system.one ARRAY JOIN ${arrays.join(", ")}`;
}

/** Returns the SQL of each value. */
function parseValues(text: string, columns: readonly Column[]): string[][] {
  const rows: Token[][][] = [];
  let open = false;
  for (const token of withDepth(clickhouse.tokens(text))) {
    const { depth } = token;
    if (depth === 1 && token.text === ",") rows.at(-1)?.push([]);
    else if (depth > 0) rows.at(-1)?.at(-1)?.push(token);
    else if (token.text === (open ? ")" : "(")) {
      open = !open;
      if (open) rows.push([[]]);
    } else if (token.text !== "," && token.text !== ";") {
      throw new DatabaseError(`The INSERT has ${token.text} where row ${rows.length + 1} should start with "(".`);
    }
  }
  if (open) throw new DatabaseError(`Row ${rows.length} of the INSERT has no closing parenthesis.`);
  return rows.map((row) => row.map((tokens, at) => valueSql(tokens, plain(columns[at]?.type ?? ""))));
}

/** Turns a constant into a string. As SQL, 1.15 would reach a Decimal through a float, and `[]` would have no type. */
function valueSql(tokens: readonly Token[], type: string): string {
  const parts = tokens.map(({ text }) => text);
  const isConstant = tokens.every(
    ({ kind, text }, at) =>
      kind === "string" ||
      /^([[\](),]|NULL|[\d.]+)$/.test(text) ||
      (text === "-" && /^[[(,]?$/.test(parts[at - 1] ?? "")),
  );
  const form = CONSTANT_FORMS.find(([name]) => name.test(type))?.[1];
  return isConstant && form?.test(parts.join("")) ? literal(parts.join("")) : parts.join(" ");
}

function isText(value: string | undefined): boolean {
  if (!value?.startsWith("'")) return false;
  const [token] = clickhouse.tokens(value);
  return token?.text === value;
}

/** @param value SQL, or undefined for the type's default. */
function converted(value: string | undefined, type: string): string {
  if (value === undefined)
    return `CAST(${NULLABLE.test(type) ? "NULL" : `CAST('[]' AS Array(${plain(type)}))[1]`} AS ${type})`;
  return `CAST(${isText(value) ? fromText(value, type) : value} AS ${type})`;
}

function fromText(text: string, type: string): string {
  // A cast to Nullable would turn text that it cannot read into NULL, and one to DateTime ignores the time zone.
  const { name, parameters } = parseType(plain(type));
  return name === "DateTime" && parameters[0]
    ? `toDateTime(${text}, ${parameters[0]})`
    : `CAST(${text} AS ${plain(type)})`;
}

function plain(type: string): string {
  const inner = /^(?:LowCardinality|Nullable)\((.*)\)$/s.exec(type)?.[1];
  return inner === undefined ? type : plain(inner);
}
