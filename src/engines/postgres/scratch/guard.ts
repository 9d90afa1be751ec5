// Runs each statement under a savepoint, and rolls it back if it changed a role, a tablespace or another database.

import type { ExecResult, Session } from "../../../database/engine.ts";
import { NOTHING_DONE, otherDatabase, outside, Refusal, sayLeftOut } from "../../../database/refusal.ts";
import type { Send } from "../../../database/scratch-tools.ts";
import { codeOf, DatabaseError } from "../../../errors.ts";
import { type Command, commandsOf, isRows, UNKNOWN } from "../../../sql/commands.ts";
import type { Statement } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { list } from "../../../text.ts";
import { CHANGES_ROLES, changesRole, type Roles, withoutChangesTo } from "./roles.ts";
import { compareShared, readShared } from "./shared.ts";

/** These change no table, and would behave differently under a savepoint. */
const CONTROLS_SESSION = /^(SET|RESET|LOCK|SAVEPOINT|RELEASE|ROLLBACK|DECLARE|DISCARD)\b/i;
/** These definitions run none of the user's code, so they need no savepoint. */
const STAYS_INSIDE =
  /^(CREATE( OR REPLACE| UNIQUE)?|ALTER|DROP|COMMENT ON)\s+(TABLE|INDEX|VIEW|TYPE|SEQUENCE|FUNCTION|TRIGGER|COLUMN)\b(?!.*\bSELECT\b)/is;
const MAY_CHANGE_SHARED = /^(EXECUTE(?! (FUNCTION|PROCEDURE))|(DROP|REASSIGN) OWNED)\b/;
const SHARED_IN_TEXT = /^((DROP|REASSIGN) OWNED|ALTER DATABASE)\b|^(GRANT|REVOKE) .* ON DATABASE /;

/** The block commits, or holds a command that no transaction can. */
const NEEDS_NO_TRANSACTION = ["2D000", "25001"];
/** The role exists already, or is still in use. */
const ROLE_IN_THE_WAY = ["42710", "2BP01"];

const UNDO = "ROLLBACK TO drift_guard; RELEASE drift_guard";

export class StatementGuard {
  readonly #roles: Roles;
  /** A routine or dynamic SQL might change a role, so even an insert might, through a trigger. */
  readonly #hasRiskyCode: boolean;
  /** A routine or dynamic SQL visibly changes a role or a database. */
  readonly #hasSharedCode: boolean;

  /** The server holds nothing else, and no migration does anything to a role or a database. */
  readonly #hasNothingToProtect: boolean;

  constructor(roles: Roles, commands: readonly Command[], isEmbedded: boolean) {
    const inner = commands.filter(({ quoted }) => quoted).map(({ shape }) => shape);
    this.#roles = roles;
    this.#hasSharedCode = inner.some((shape) => CHANGES_ROLES.test(shape) || SHARED_IN_TEXT.test(shape));
    this.#hasRiskyCode = this.#hasSharedCode || inner.some((shape) => MAY_CHANGE_SHARED.test(shape));
    this.#hasNothingToProtect = isEmbedded && !roles.areUsed && !this.#hasSharedCode;
  }

  async run(session: Session, whole: Statement, send: Send): Promise<ExecResult> {
    const pieces = piecesOf(whole);
    if (pieces.length === 1 && pieces[0]?.role === "standalone") return send(whole);
    if (pieces.length === 1 && controlsSession(pieces[0] as Statement)) return runAsItIs(session, whole, send);
    const controls = pieces.some(({ role }) => role !== "ordinary" && role !== "session");
    if (controls) return this.#runUnguarded(whole, send);
    if (session.inTransaction) return this.#runPieces(session, whole, pieces, send);

    // Use a transaction, because locks are only visible and changes only reversible inside one.
    await session.begin();
    try {
      const result = await this.#runPieces(session, whole, pieces, send);
      await session.commit();
      return result;
    } catch (error) {
      await session.rollback();
      if (!NEEDS_NO_TRANSACTION.includes(codeOf(error) ?? "")) throw error;
      return this.#runUnguarded(whole, send);
    }
  }

  #runUnguarded(statement: Statement, send: Send): Promise<ExecResult> {
    const changes = commandsOf(statement.sql, postgres).some(
      ({ shape }) =>
        CHANGES_ROLES.test(shape) ||
        SHARED_IN_TEXT.test(shape) ||
        (this.#hasSharedCode && /^(CALL|PERFORM|SELECT)\b/.test(shape)),
    );
    if (!changes) return send(statement);
    throw new Refusal(
      "The statement commits by itself and may change a role or a database, so it cannot be rehearsed.",
      {
        hint: "Put what it does to roles and databases in statements of their own.",
      },
    );
  }

  async #runPieces(session: Session, whole: Statement, pieces: readonly Statement[], send: Send): Promise<ExecResult> {
    let [position, result] = [0, NOTHING_DONE];
    for (const piece of pieces) {
      position = whole.sql.indexOf(piece.sql, position);
      try {
        result = await (controlsSession(piece)
          ? runAsItIs(session, piece, send)
          : this.#runPiece(session, piece, send));
      } catch (error) {
        if (!(error instanceof DatabaseError) || piece === whole) throw error;
        throw new DatabaseError(error.message, { ...error, offset: position + (error.offset ?? 0) });
      }
      position += piece.sql.length;
    }
    return result;
  }

  async #runPiece(session: Session, statement: Statement, send: Send): Promise<ExecResult> {
    if (this.#hasNothingToProtect) return send(statement);
    if (STAYS_INSIDE.test(statement.sql) || (isRows(statement.sql) && !this.#hasRiskyCode)) return send(statement);
    const others = await this.#roles.others(session);
    const { sql, skipped } = withoutChangesTo(others, statement.sql);
    if (skipped.length > 0) sayRolesLeftOut(session, skipped);
    if (sql === undefined) return NOTHING_DONE;

    const before = await readShared(session);
    await session.exec("SAVEPOINT drift_guard");
    const result = await send({ ...statement, sql }).catch(async (error: unknown) => {
      const role = /^role "(.*?)" (already exists|cannot be dropped)/.exec(String((error as Error).message))?.[1];
      if (!role || !others.has(role) || !ROLE_IN_THE_WAY.includes(codeOf(error) ?? "")) throw error;
      await session.exec(UNDO);
      throw changesRole([role]);
    });
    const change = compareShared(before, await readShared(session), this.#roles.own);
    const ownership = /^(DROP|REASSIGN)\s+OWNED\b/i.test(sql);
    // Without the right to read passwords, only the text can tell whose was changed.
    const unexplained = change.unseenUpdate && !isPlainAboutRoles(sql);
    if (change.roles.length + change.others.length === 0 && !unexplained) {
      for (const oid of change.createdRoles) this.#roles.own.add(oid);
      await session.exec("RELEASE drift_guard");
      return result;
    }

    await session.exec(UNDO);
    const [other] = change.others;
    if (other && !ownership)
      throw other.kind === "database" ? otherDatabase(other.name) : outside(`A change to the tablespace ${other.name}`);
    if (!ownership && (change.wroteInside || change.createdRoles.length > 0)) throw changesRole(change.roles);
    if (ownership) await revokeInside(session, sql);
    sayRolesLeftOut(session, change.roles);
    return NOTHING_DONE;
  }
}

/** Does the usual part of a `DROP OWNED` that was rolled back, so that the grants do not seem left behind. */
async function revokeInside(session: Session, sql: string): Promise<void> {
  const roles = /^DROP\s+OWNED\s+BY\s+(.*?)(\s+(CASCADE|RESTRICT))?$/is.exec(sql)?.[1];
  if (roles === undefined) return;
  const schemas = await session.query(`
    SELECT pg_catalog.quote_ident(nspname) AS name FROM pg_catalog.pg_namespace
    WHERE nspname !~ '^(pg_|information_schema$)'`);
  const names = schemas.map(({ name }) => name).join(", ");
  if (!names) return;
  for (const kind of ["ALL TABLES IN", "ALL SEQUENCES IN", "ALL ROUTINES IN", ""]) {
    await session.exec(`REVOKE ALL ON ${kind} SCHEMA ${names} FROM ${roles}\nCASCADE`);
  }
}

/** Of these statements, only `LOCK` does something that `check` must see. */
function runAsItIs(session: Session, statement: Statement, send: Send): Promise<ExecResult> {
  return /^LOCK\b/i.test(statement.sql) ? send(statement) : session.run(statement);
}

function controlsSession({ role, sql }: Statement): boolean {
  return (role !== "ordinary" && role !== "standalone") || CONTROLS_SESSION.test(sql);
}

/** Splits a block of statements, so that a lock is not blamed for a scan that came before it. */
function piecesOf(whole: Statement): Statement[] {
  if (!whole.unsplit) return [whole];
  try {
    const pieces = postgres.split(whole.sql).map((piece) => ({ ...piece, line: whole.line + piece.line - 1 }));
    return pieces.length > 0 ? pieces : [whole];
  } catch {
    return [whole];
  }
}

function isPlainAboutRoles(sql: string): boolean {
  const shapes = commandsOf(sql, postgres).map(({ shape }) => shape);
  return (
    shapes.some((shape) => CHANGES_ROLES.test(shape)) &&
    !shapes.some((shape) => /^(EXECUTE|CALL|PERFORM)\b/.test(shape))
  );
}

function sayRolesLeftOut(session: Session, roles: readonly string[]): void {
  const whose = roles.length > 0 ? `the role ${list([...new Set(roles)])}` : "a role";
  sayLeftOut(session, `What this does to ${whose} is not rehearsed, because the scratch server had it already.`);
}

/** Matches a literal name. A computed one is usually `current_database()`, and otherwise the guard rolls it back. */
const NAMED = `(?="?(?!${UNKNOWN})[^" ])`;

/** Writing to such a table would change another server. The embedded PostgreSQL has no wrapper that could. */
export const FOREIGN_TABLES = /^(CREATE FOREIGN TABLE|IMPORT FOREIGN SCHEMA)\b/;

/** These commands affect more than one database, or cannot be rolled back. */
export const OUTSIDE: readonly RegExp[] = [
  /^(ALTER SYSTEM|(CREATE|DROP) DATABASE|(CREATE|ALTER|DROP) (TABLESPACE|SUBSCRIPTION))\b/,
  new RegExp(`^(?<name>ALTER DATABASE) ${NAMED}`),
  new RegExp(
    `^(GRANT|REVOKE|COMMENT|SECURITY LABEL)\\b.*? (?<name>ON (DATABASE|TABLESPACE|PARAMETER)) (?!(TO|FROM) )${NAMED}`,
  ),
  new RegExp(`^ALTER (ROLE|USER) \\S+ (?<name>IN DATABASE) ${NAMED}`),
  new RegExp(`^(?<name>COPY)\\b.* (TO (''|${UNKNOWN})|(TO|FROM) PROGRAM (''|${UNKNOWN}))`),
  /^(PREPARE TRANSACTION(?= '')|(COMMIT|ROLLBACK) PREPARED)/,
  /(?<!\bFUNCTION (\S+ \. )?"?)\b(?<name>DBLINK(_EXEC|_CONNECT(_U)?)?|LO_EXPORT|PG_FILE_(WRITE|RENAME|UNLINK)|SCHEDULE_IN_DATABASE)"? \(/,
  /\b(?<name>PG_(TERMINATE_BACKEND|CANCEL_BACKEND|RELOAD_CONF|PROMOTE|\w+_REPLICATION_SLOT|REPLICATION_ORIGIN_(CREATE|DROP)))"? \(/,
];
