import type { Notice, Row } from "../../database/engine.ts";
import { ignoreRefusal } from "./errors.ts";
import { ALL_ROWS } from "./quote.ts";
import type { QueryResult, RawConnection } from "./raw-connection.ts";

export interface Warning extends Notice {
  readonly code: string;
}

/** Fetches the warnings that a statement raised. */
export class Warnings {
  readonly #connection: RawConnection;
  #previous = "";

  constructor(connection: RawConnection) {
    this.#connection = connection;
  }

  async of(answers: readonly QueryResult[]): Promise<Warning[]> {
    const inRows = answers.flatMap((answer) => (Array.isArray(answer) ? answer.flatMap(maintenanceMessage) : []));
    const counted = answers.some((answer) => !Array.isArray(answer) && answer.warningStatus > 0);
    // The driver does not report the warning count of a statement that returns rows.
    if (!counted && !Array.isArray(answers.at(-1))) return inRows;

    const rows = ((await this.#connection.send(`SHOW WARNINGS ${ALL_ROWS}`).catch(ignoreRefusal))?.[0] ?? []) as Row[];
    const warnings = rows.map((row) => ({
      severity: String(row.Level),
      code: String(row.Code),
      message: String(row.Message),
    }));
    // MariaDB keeps old warnings and errors until a statement uses a table.
    const stale =
      !counted && (JSON.stringify(warnings) === this.#previous || rows.some((row) => row.Level === "Error"));
    this.#previous = JSON.stringify(warnings);
    return stale ? inRows : [...inRows, ...warnings];
  }
}

/** `OPTIMIZE TABLE`, `REPAIR TABLE` and similar statements always succeed, and report errors as rows. */
function maintenanceMessage({ Table, Msg_type, Msg_text }: Row): Warning[] {
  if (!/^(error|warning)$/i.test(String(Msg_type))) return [];
  return [{ severity: "Warning", code: "", message: `${Table}: ${Msg_text}` }];
}
