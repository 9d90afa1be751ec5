import type { Flavor } from "../flavors/flavor.ts";
import type { Dialect } from "../sql/dialect.ts";
import { markerText } from "./markers.ts";

/**
 * Ends a statement for a migration file. No tool reads `DELIMITER`. One that cuts a file where a line ends in a
 * semicolon has markers for a statement with such lines.
 */
export function printStatement(sql: string, flavor: Flavor, dialect: Dialect): string {
  if (!sql.includes(";")) return dialect.print({ sql });
  const text = /(--|#)[^\n]*$/.test(sql) ? `${sql}\n;` : `${sql};`;
  const [comments = ""] = /^(--.*\n)*/.exec(text) ?? [];
  const code = text.slice(comments.length);
  const [begin, end] = [markerText(flavor, "begin"), markerText(flavor, "end")];
  return begin && /;\s*(--.*)?\n/.test(code) ? `${comments}${begin}\n${code}\n${end}` : text;
}
