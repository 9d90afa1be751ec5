import type { ExecResult } from "../engine.ts";
import type { Answer } from "./link.ts";

export function resultOf(answers: readonly Answer[]): ExecResult {
  const headers = answers.flatMap((answer) => (Array.isArray(answer) ? [] : [answer]));
  const id = headers.findLast(({ insertId }) => Number(insertId) !== 0)?.insertId;
  return {
    rowsAffected: headers.reduce((sum, { affectedRows }) => sum + Number(affectedRows), 0),
    lastInsertId: id === undefined ? undefined : String(id),
  };
}
