import { type Analysis, evaluates } from "./analysis.ts";
import type { QueryResult, RawConnection } from "./raw-connection.ts";

/**
 * `ROW_COUNT()` and `FOUND_ROWS()` describe the previous statement, which is often one of Drift's own. They cannot be
 * set, so this replaces each call with the number that the migration would have seen.
 */
export class Counters {
  readonly #values: Record<string, string | number | undefined> = {};

  substitute(analysis: Analysis): string {
    const { sql, code, kind, head } = analysis;
    // In a compound statement they describe the statements inside it, so they are left alone.
    if (!evaluates(analysis) || (kind === "opaque" && (!/^CALL\b/.test(head) || code.includes(";")))) return sql;
    let [result, copied] = ["", 0];
    for (const { 0: call, 1: name = "", index } of code.matchAll(/(?<![\w$.`@])(ROW_COUNT|FOUND_ROWS)\s*\(\s*\)/gi)) {
      const value = this.#values[name.toUpperCase()];
      if (value === undefined) continue;
      // Padding to the same length keeps error offsets correct.
      result += sql.slice(copied, index) + `(${value}+0)`.padEnd(call.length);
      copied = index + call.length;
    }
    return result + sql.slice(copied);
  }

  /** Records a statement's counts. Call it before any other query is sent. */
  async note({ code, head }: Analysis, answers: readonly QueryResult[], connection: RawConnection): Promise<void> {
    const last = answers.at(-1) ?? [];
    this.#values.ROW_COUNT = Array.isArray(last) ? -1 : last.affectedRows;
    if (/\bSQL_CALC_FOUND_ROWS\b/i.test(code)) {
      this.#values.FOUND_ROWS = (await connection.row("SELECT FOUND_ROWS() AS n")).n ?? undefined;
    } else if (Array.isArray(last)) this.#values.FOUND_ROWS = last.length;
    else if (/^SELECT\b/.test(head)) this.#values.FOUND_ROWS = last.affectedRows;
  }
}
