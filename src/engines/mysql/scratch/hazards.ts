// Learns how the server runs a change to a table, by asking it for the gentlest way first.

import type { ExecResult, Session } from "../../../database/engine.ts";
import { accepting, type Hazard, type LockWaits, type TableState } from "../../../database/scratch-tools.ts";
import { DatabaseError } from "../../../errors.ts";
import { type Command, commandsOf } from "../../../sql/commands.ts";
import { describeStatement } from "../../../sql/describe.ts";
import type { Statement } from "../../../sql/dialect.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf } from "../../../sql/tokens.ts";

type Cost = "online" | Hazard["rule"];

const CHANGES_TABLE = /^(ALTER (IGNORE )?TABLE|CREATE (OR REPLACE )?(\w+ )?INDEX|DROP INDEX)\b/;
/** These change only the catalog, although some servers refuse `LOCK=NONE` for them. */
const CATALOG_ONLY =
  /^ALTER TABLE (IF EXISTS )?(\S+ \. )?\S+ (RENAME (TO |AS )?(\S+ \. )?\S+$|(DROP|TRUNCATE|EXCHANGE) PARTITION |ADD PARTITION (IF NOT EXISTS )?\(|(DISABLE|ENABLE) KEYS$)/;
const TAKES_LOCK = /^(ALTER|RENAME|TRUNCATE|OPTIMIZE|LOCK|DROP (TABLES?|INDEX))\b|^CREATE .*\b(INDEX|TRIGGER) /;
/** The codes for a lock or an algorithm that the change does not allow. The messages depend on the server's language. */
const NOT_THAT_WAY = ["1845", "1846"];
/** MariaDB's default is a day, and MySQL's a year. */
const DEFAULT_WAIT_S = 86_400;

export class TableChanges {
  /** What the last statement cost each table, by name in lower case. */
  readonly #costs = new Map<string, Cost>();

  async run(session: Session, whole: Statement): Promise<ExecResult> {
    this.#costs.clear();
    const pieces = whole.unsplit ? piecesOf(whole) : [whole];
    let result: ExecResult = { rowsAffected: 0 };
    let position = 0;
    for (const piece of pieces) {
      position = whole.sql.indexOf(piece.sql, position);
      result = await this.#runPiece(session, piece).catch((error: unknown) => {
        if (!(error instanceof DatabaseError) || piece === whole) throw error;
        throw new DatabaseError(error.message, { ...error, offset: position + (error.offset ?? 0), leftWork: true });
      });
    }
    return result;
  }

  hazard({ name }: TableState): Hazard | undefined {
    const rule = this.#costs.get(name.toLowerCase());
    if (rule === undefined || rule === "online") return undefined;
    const otherwise = `Otherwise use an online schema change tool such as gh-ost, or ${accepting(rule)}.`;
    return rule === "table-rewrite"
      ? {
          rule,
          describe: (tables) => `MySQL copies every row of ${tables}, and blocks writes until it has.`,
          fix: `To change a type, add a new column and fill it in batches. Add a foreign key under SET foreign_key_checks = 0, once the rows are known to fit. ${otherwise}`,
        }
      : {
          rule,
          describe: (tables) => `MySQL reads every row of ${tables} while it holds a lock that blocks writes.`,
          fix: `Use LOCK=NONE if the server allows it for this change. ${otherwise}`,
        };
  }

  /** A change that the server refuses to make in one way leaves the table as it was, so the next way can be tried. */
  async #runPiece(session: Session, statement: Statement): Promise<ExecResult> {
    const [command, other] = commandsOf(statement.sql, mysql);
    if (!command || other || !CHANGES_TABLE.test(command.shape) || CATALOG_ONLY.test(command.shape)) {
      return session.run(statement);
    }
    const [lock, algorithm] = [optionOf(command, "LOCK"), optionOf(command, "ALGORITHM")];
    if (lock === "NONE" || algorithm === "INSTANT") return session.run(statement);

    const ways: [string, Cost][] = lock ? [] : [["LOCK=NONE", "online"]];
    if (!algorithm) ways.push(["ALGORITHM=INSTANT", "online"], ["ALGORITHM=INPLACE", "blocking-lock"]);
    let wasRefused = lock !== undefined;
    for (const [option, cost] of ways) {
      try {
        return this.#record(
          command,
          cost,
          await session.run({ ...statement, sql: withOption(statement, command, option) }),
        );
      } catch (error) {
        if (!(error instanceof DatabaseError)) throw error;
        wasRefused ||= NOT_THAT_WAY.includes(error.code ?? "");
        // MariaDB ignores ALGORITHM once it has chosen to copy.
        if (error.message.includes("COPY algorithm")) break;
      }
    }
    const cost = algorithm && algorithm !== "COPY" ? "blocking-lock" : "table-rewrite";
    return this.#record(command, wasRefused ? cost : "online", await session.run(statement));
  }

  #record(command: Command, cost: Cost, result: ExecResult): ExecResult {
    const [name = ""] = tablesOf(command);
    if (cost !== "online" && this.#costs.get(name) !== "table-rewrite") this.#costs.set(name, cost);
    return result;
  }
}

export const lockWaits: LockWaits = {
  setting: "SET lock_wait_timeout = 5",
  locks: ({ name }, _after, commands) =>
    commands.some((command) => TAKES_LOCK.test(command.shape) && tablesOf(command).includes(name.toLowerCase())),
  async areLimited(session) {
    const [row] = await session.query("SELECT @@SESSION.lock_wait_timeout AS seconds");
    return Number(row?.seconds) < DEFAULT_WAIT_S;
  },
};

/** Splits a block only if that is needed to see a change to a table. */
function piecesOf(whole: Statement): Statement[] {
  try {
    const pieces = mysql.split(whole.sql);
    return pieces.some(({ sql }) => CHANGES_TABLE.test(commandsOf(sql, mysql)[0]?.shape ?? "")) ? pieces : [whole];
  } catch {
    return [whole];
  }
}

function tablesOf({ tokens }: Command): string[] {
  const { names, table } = describeStatement(tokens);
  return (table ? [table] : names).map((parts) => parts.at(-1)?.value.toLowerCase() ?? "");
}

function optionOf({ shape }: Command, name: string): string | undefined {
  return new RegExp(`\\b${name} (?:= )?(NONE|SHARED|EXCLUSIVE|INSTANT|NOCOPY|INPLACE|COPY)\\b`).exec(shape)?.[1];
}

/** In `ALTER TABLE` the option goes before a clause about partitions, and otherwise last, where it overrides `DEFAULT`. */
function withOption({ sql }: Statement, { tokens, shape }: Command, option: string): string {
  const insert = (at: number, text: string): string => `${sql.slice(0, at)} ${text} ${sql.slice(at)}`;
  const end = endOf(tokens.at(-1) as Command["tokens"][number]);
  if (!shape.startsWith("ALTER")) return insert(end, option);
  if (!/ (PARTITION|PARTITIONING|ORDER BY)\b/.test(shape)) return insert(end, `, ${option}`);
  const start = describeStatement(tokens).end;
  return insert(start, /^\s*(PARTITION\s+BY|REMOVE)\b/i.test(sql.slice(start)) ? option : `${option},`);
}
