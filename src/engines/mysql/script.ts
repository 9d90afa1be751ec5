import { SqlSyntaxError } from "../../sql/dialect.ts";
import { mysql } from "../../sql/mysql.ts";
import type { Answer, Link } from "./link.ts";

/** Sends text that may hold several statements. An application's connection may take only one at a time. */
export async function sendScript(link: Link, sql: string): Promise<Answer[]> {
  if (link.multipleStatements || !sql.includes(";")) return link.send(sql);
  const answers: Answer[] = [];
  for (const piece of piecesOf(sql)) answers.push(...(await link.send(piece)));
  return answers;
}

/** Text that cannot be cut goes whole, for the server to judge. */
function piecesOf(sql: string): string[] {
  try {
    const pieces = mysql.split(sql).map((statement) => statement.sql);
    return pieces.length > 1 ? pieces : [sql];
  } catch (error) {
    if (error instanceof SqlSyntaxError) return [sql];
    throw error;
  }
}
