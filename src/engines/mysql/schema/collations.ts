import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf, isWord, withDepth } from "../../../sql/tokens.ts";

/**
 * MySQL 8 prints both the character set and the collation of a column that was declared with either, and may print
 * just one for a column that inherited them. A table would therefore read differently once loaded from its own text.
 * Here a column has neither if it has the table's collation, and both otherwise, which is how MariaDB prints it.
 *
 * @param defaults The default collation of each character set.
 */
export function withStableCollations(table: string, defaults: ReadonlyMap<string, string>): string {
  const tokens = withDepth(mysql.tokens(table));
  const option = (name: string): string | undefined => {
    const index = tokens.findIndex((token) => token.depth === 0 && isWord(token, name));
    return index < 0 ? undefined : tokens[index + 2]?.text;
  };
  const inherited = option("COLLATE") ?? defaults.get(option("CHARSET") ?? "");

  const edits = tokens.flatMap((token, index): Edit[] => {
    const hasCharset = isWord(token, "CHARACTER");
    const startsClause = hasCharset || (isWord(token, "COLLATE") && !isWord(tokens[index - 3], "CHARACTER"));
    if (token.depth !== 1 || !startsClause) return [];
    const collate = hasCharset ? index + 3 : index;
    const hasCollation = isWord(tokens[collate], "COLLATE");
    const [previous, last] = [tokens[index - 1], tokens[hasCollation ? collate + 1 : index + 2]];
    const collation = hasCollation ? last?.text : defaults.get(last?.text ?? "");
    if (!previous || !last || !collation) return [];
    const clause = ` CHARACTER SET ${collation.split("_")[0]} COLLATE ${collation}`;
    return [[endOf(previous), endOf(last), collation === inherited ? "" : clause]];
  });
  return applyEdits(table, edits);
}
