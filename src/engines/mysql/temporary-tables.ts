import { hasCode } from "../../errors.ts";
import { type Analysis, evaluates } from "./analysis.ts";
import type { Catalog } from "./catalog.ts";
import { CODES, ignoreRefusal } from "./errors.ts";
import { temporaryTablesIn } from "./names.ts";
import { identifier } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { Server } from "./server.ts";
import type { SystemVariables } from "./settings.ts";

const TEMPORARY_DDL = /\b(CREATE|DROP)\s+TEMPORARY\s+TABLE/i;

/** Since 8.0.13, MySQL objects only where it logs statements. */
const GTID_RULE_APPLIES = `SELECT @@GLOBAL.enforce_gtid_consistency = 'ON' AND @@GLOBAL.log_bin AND @@SESSION.sql_log_bin
  /*!80013 AND @@SESSION.binlog_format = 'STATEMENT' */ AS applies`;

/**
 * Keeps track of the temporary tables that a migration creates, and drops them afterwards. With GTIDs, MySQL refuses to
 * create or drop one inside a transaction.
 */
export class TemporaryTables {
  readonly #connection: RawConnection;
  readonly #settings: SystemVariables;
  readonly #server: Server;
  readonly #names = new Set<string>();
  /** The migration has the words in a string, so a later `EXECUTE` may create or drop one. */
  #inDynamicSql = false;

  constructor(connection: RawConnection, settings: SystemVariables, server: Server) {
    this.#connection = connection;
    this.#settings = settings;
    this.#server = server;
  }

  /** Call this before a statement runs, with its text and that of each stored program that it reaches. */
  async note(text: string): Promise<void> {
    this.#inDynamicSql ||= /^\s*(SET|PREPARE|SELECT)\b/i.test(text) && TEMPORARY_DDL.test(text);
    for (const name of temporaryTablesIn(text)) {
      const { db } = await this.#settings.runInternal(() => this.#connection.row("SELECT DATABASE() AS db"));
      this.#names.add(db && !name.includes(".") ? `${identifier(db)}.${name}` : name);
    }
  }

  /** Tells whether the server would refuse the statement inside a transaction. */
  async needAutocommit(analysis: Analysis, catalog: Catalog): Promise<boolean> {
    const { code, kind } = analysis;
    if (this.#server.mariadb || kind === "write" || !evaluates(analysis)) return false;
    const texts = [code, ...(kind === "opaque" ? (await catalog.reach(analysis)).programs : [])];
    if (!(kind === "opaque" && this.#inDynamicSql) && !texts.some((text) => TEMPORARY_DDL.test(text))) return false;
    const row = await this.#settings.runInternal(() => this.#connection.row(GTID_RULE_APPLIES)).catch(ignoreRefusal);
    return row?.applies === "1";
  }

  /** Returns false if it has to be called again once the open transaction has ended. */
  async drop(): Promise<boolean> {
    this.#inDynamicSql = false;
    for (const name of this.#names) {
      try {
        await this.#settings.runInternal(() => this.#connection.send(`DROP TEMPORARY TABLE IF EXISTS ${name}`));
      } catch (error) {
        if (hasCode(error, ...CODES.temporaryInTransaction)) return false;
        // The name came from a string, and may be no name at all.
        ignoreRefusal(error);
      }
      this.#names.delete(name);
    }
    return true;
  }
}
