import { DatabaseError, hasCode } from "../../errors.ts";
import type { Analysis } from "./analysis.ts";
import type { Reach } from "./catalog.ts";
import { CODES } from "./errors.ts";
import { COMMIT, type RawConnection, ROLLBACK } from "./raw-connection.ts";
import type { Server } from "./server.ts";
import { Warnings } from "./warnings.ts";

const ROWS_STAY = "Rows were changed in a table without transactions (such as MyISAM), and no rollback undoes that.";
const ROWS_MAY_STAY = "Some of its work may have taken effect, and no rollback undoes that.";
const OTHERS_DONE = "The server continues with the other names in the list, so it may have taken effect for those.";

const TAKES_LIST = /^(DROP (TABLES?|VIEW|SEQUENCE)|(CREATE|ALTER|RENAME|DROP) (USER|ROLE))\b/;
/** Matches a `GRANT` or `REVOKE` for several accounts. */
const GRANTS_TO_LIST = /^\s*(GRANT\b.*\bTO|REVOKE\b.*\bFROM)\b.*,/is;

/** The server raises these before it changes anything: bad syntax, table, column or number of values. */
const EARLY_CODES = [CODES.syntax, CODES.packetTooLarge, CODES.noSuchTable, "1100", "1054", "1136"];

/** Finds out whether a failed statement took partial effect. Each migration gets a new instance. */
export class PartialEffects {
  readonly #connection: RawConnection;
  readonly #atomicLists: boolean;
  #usedTemporary = false;
  /** A statement inside a transaction may have written a table without transactions. */
  #atRisk = false;

  constructor(connection: RawConnection, { atomicLists }: Server) {
    this.#connection = connection;
    this.#atomicLists = atomicLists;
  }

  /** Runs a statement. If it fails after taking partial effect, the error says so. */
  async watch<T>(analysis: Analysis, { transactional, programs }: Reach, run: () => Promise<T>): Promise<T> {
    const connection = this.#connection;
    const texts = analysis.kind === "write" ? programs : [analysis.code, ...programs];
    this.#usedTemporary ||= texts.some((text) => /\bTEMPORARY\b/i.test(text));
    const risky = !transactional || texts.some((text) => /\bEXECUTE\b/i.test(text));
    // The server warns about changes that it cannot undo only when a transaction is rolled back.
    const alone = connection.autocommit && !connection.inTransaction && !connection.tablesLocked;
    const wrapped = alone && !transactional && analysis.kind === "write";
    if (wrapped) connection.begin();

    let result: T;
    try {
      result = await run();
    } catch (error) {
      if (!(error instanceof DatabaseError) || connection.lost) throw error;
      this.#atRisk ||= risky;
      const detail = connection.inTransaction
        ? await this.#askServer(wrapped)
        : this.#infer(analysis, transactional, error);
      if (!detail) throw error;
      throw new DatabaseError(error.message, { code: error.code, offset: error.offset, detail, leftWork: true });
    }
    if (wrapped) await connection.send(COMMIT);
    this.#atRisk ||= risky && connection.inTransaction;
    return result;
  }

  /** Rolling back to a new savepoint undoes nothing, but raises the same warning as a real rollback. */
  async #askServer(rollBack: boolean): Promise<string | undefined> {
    // Temporary tables raise that warning too, though they leave nothing in the database.
    if (this.#usedTemporary && !this.#atRisk) return undefined;
    if (!rollBack) await this.#connection.send("SAVEPOINT drift_probe");
    const answers = await this.#connection.send(rollBack ? ROLLBACK : "ROLLBACK TO SAVEPOINT drift_probe");
    const warnings = await new Warnings(this.#connection).of(answers);
    return warnings.some(({ code }) => code === CODES.incompleteRollback) ? ROWS_STAY : undefined;
  }

  #infer({ kind, head, code }: Analysis, transactional: boolean, error: DatabaseError): string | undefined {
    if (kind === "opaque" && this.#connection.tablesLocked) return ROWS_MAY_STAY;
    if (this.#atRisk && hasCode(error, CODES.deadlock)) return ROWS_MAY_STAY;
    if (hasCode(error, ...EARLY_CODES) && kind !== "opaque") return undefined;
    if (!transactional) return ROWS_MAY_STAY;
    const isList = (TAKES_LIST.test(head) && code.includes(",")) || GRANTS_TO_LIST.test(code);
    return isList && !this.#atomicLists && !error.lockTimedOut ? OTHERS_DONE : undefined;
  }
}
