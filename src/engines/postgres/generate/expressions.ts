// Removes the casts that the server adds by itself to defaults and conditions. It reads both forms alike.

import { postgres } from "../../../sql/postgres.ts";
import { NAME, QUALIFIED } from "./names.ts";

/** Returns the type of one of the table's columns, without its length. */
export type TypeOf = (quotedName: string) => string | undefined;

const VARCHAR = "character varying";
const LITERAL = "'[^']*'";
const TYPE = `(?:${QUALIFIED}|${VARCHAR}|double precision|time(?:stamp)? with(?:out)? time zone|${NAME})(?:\\[\\])?`;
/** A column, or a `varchar` column that is read as text. */
const OPERAND = `(?:(${NAME})|\\((${NAME})\\)::text)`;
const ORDERING = "=|<>|<=?|>=?";

const DEFAULT = new RegExp(
  `^((?:    |ALTER TABLE ${QUALIFIED} ADD COLUMN )(${NAME}) [^'\\n]* DEFAULT (?:${LITERAL}|NULL))::(${TYPE})(?=,?$| NOT NULL)`,
  "gm",
);
const SET_DEFAULT = new RegExp(`^(ALTER TABLE ${QUALIFIED} ALTER COLUMN (${NAME}) SET DEFAULT ${LITERAL})::(${TYPE})$`);
const COMPARISON = new RegExp(`\\(${OPERAND} (${ORDERING}|!?~~?\\*?) (${LITERAL})::(${TYPE})\\)`, "g");
const NUMBER = new RegExp(`\\((${NAME}) (${ORDERING}) \\((\\d+)\\)::(numeric|double precision)\\)`, "g");
const ITEM = `(?:${LITERAL}::${TYPE}|\\d+)`;
const LIST = new RegExp(`\\(${OPERAND} (= ANY|<> ALL) \\(ARRAY\\[(${ITEM}(?:, ${ITEM})+)\\]\\)\\)`, "g");
const CALL = new RegExp(`(?<=[ (])(length|char_length|lower|upper|btrim)\\(\\((${NAME})\\)::text\\)`, "g");

/** A cast spells these types in another way than a column does. */
const COLUMN_TYPES: Readonly<Record<string, string>> = { bpchar: "character", '"bit"': "bit" };
const KEYWORDS: Readonly<Record<string, string>> = {
  "~~": "LIKE",
  "~~*": "ILIKE",
  "!~~": "NOT LIKE",
  "!~~*": "NOT ILIKE",
  "= ANY": "IN",
  "<> ALL": "NOT IN",
};

/** Takes a statement about one table. */
export function withoutCasts(sql: string, typeOf: TypeOf): string {
  // The patterns do not know where a string or a quoted name starts.
  const misleads = ({ kind, value }: { kind: string; value: string }): boolean =>
    (kind === "string" || kind === "identifier") && /['\n]|::|ARRAY\[/.test(value);
  if ([...postgres.tokens(sql)].some(misleads)) return sql;

  const plainDefault = (whole: string, start: string, column: string, type: string): string =>
    typeOf(column) === (COLUMN_TYPES[type] ?? type) ? start : whole;
  return sql
    .replace(DEFAULT, plainDefault)
    .replace(SET_DEFAULT, plainDefault)
    .replace(COMPARISON, (whole, column = "", varchar = "", operator: string, literal: string, type: string) => {
      const isImplied = column ? typeOf(column) === type : typeOf(varchar) === VARCHAR && type === "text";
      return isImplied ? `(${column || varchar} ${KEYWORDS[operator] ?? operator} ${literal})` : whole;
    })
    .replace(NUMBER, (whole, column: string, operator: string, number: string, type: string) =>
      typeOf(column) === type ? `(${column} ${operator} ${number})` : whole,
    )
    .replace(LIST, (whole, column = "", varchar = "", operator: string, list: string) => {
      const type = typeOf(column || varchar);
      const items = [...list.matchAll(new RegExp(`(${LITERAL})::(${TYPE})|\\d+`, "g"))];
      const isImplied =
        (type === VARCHAR) === Boolean(varchar) && items.every(([, , cast = "integer"]) => cast === type);
      const values = items.map(([number, literal]) => literal ?? number).join(", ");
      return isImplied ? `(${column || varchar} ${KEYWORDS[operator]} (${values}))` : whole;
    })
    .replace(CALL, (whole, name: string, column: string) =>
      typeOf(column) === VARCHAR ? `${name}(${column})` : whole,
    );
}
