import { SqlSyntaxError } from "../../sql/dialect.ts";
import { mysql } from "../../sql/mysql.ts";
import type { ExecResult } from "../engine.ts";
import type { Answer, Wire } from "./wire.ts";

/** Sends text that may hold several statements. An application's connection may take only one at a time. */
export async function sendScript(wire: Wire, sql: string): Promise<Answer[]> {
  if (wire.multipleStatements || !sql.includes(";")) return wire.send(sql);
  const answers: Answer[] = [];
  for (const piece of piecesOf(sql)) answers.push(...(await wire.send(piece)));
  return answers;
}

export function resultOf(answers: readonly Answer[]): ExecResult {
  const headers = answers.flatMap((answer) => (Array.isArray(answer) ? [] : [answer]));
  const id = headers.findLast(({ insertId }) => Number(insertId) !== 0)?.insertId;
  return {
    rowsAffected: headers.reduce((sum, { affectedRows }) => sum + Number(affectedRows), 0),
    lastInsertId: id === undefined ? undefined : String(id),
  };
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
