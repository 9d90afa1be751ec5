// Roles belong to the whole server. A rehearsal drops the roles that it created, and never changes any other.

import type { Session } from "../../../database/engine.ts";
import { Refusal } from "../../../database/refusal.ts";
import type { ScratchRequest } from "../../../database/scratch-tools.ts";
import { pause } from "../../../pause.ts";
import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import { bodiesIn, type Command, commandsOf } from "../../../sql/commands.ts";
import type { Token } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { endOf, isName } from "../../../sql/tokens.ts";

/** The words before the names of the roles that a command changes. */
export const CHANGES_ROLES =
  /^((CREATE|ALTER|DROP) (ROLE|GROUP|USER(?! MAPPING (FOR|IF)))( IF EXISTS)?|(COMMENT|SECURITY LABEL( FOR \S+)?) ON ROLE|(GRANT|REVOKE( \w+ OPTION FOR)?)(?!.* ON ))(?= )/;

const ITSELF = /^(current_user|current_role|session_user|all)$/i;
/** The letters of "DriftRol", as the key of an advisory lock. */
const LOCK = 0x4472696674526f6cn;
const POLL_MS = 200;

/** The part of a statement that may run, if any, and the roles whose commands were removed. */
export interface Trimmed {
  readonly sql: string | undefined;
  readonly skipped: readonly string[];
}

export class Roles {
  /** Some migration has a command about roles. */
  readonly areUsed: boolean;
  /** The OIDs of those that the rehearsal has created. */
  readonly own = new Set<string>();

  constructor(commands: readonly Command[]) {
    this.areUsed = commands.some(({ shape }) => CHANGES_ROLES.test(shape));
  }

  /** Waits for other rehearsals that use roles, because they could drop a role that this one relies on. */
  async waitForTurn(admin: Session, { signal, warn }: ScratchRequest): Promise<void> {
    for (let tries = 0; this.areUsed; tries++) {
      const [lock] = await admin.query(`SELECT pg_catalog.pg_try_advisory_lock(${LOCK}) AS acquired`);
      if (lock?.acquired) return;
      if (tries === 0) warn("Waiting for another rehearsal that works with roles on the scratch server.");
      await pause(POLL_MS, signal);
    }
  }

  /** Returns the names of the roles that the rehearsal did not create. */
  async others(session: Session): Promise<Set<string>> {
    const rows = await session.query("SELECT oid::text, rolname FROM pg_catalog.pg_roles");
    return new Set(rows.filter(({ oid }) => !this.own.has(String(oid))).map(({ rolname }) => String(rolname)));
  }

  async dropOwn(admin: Session): Promise<void> {
    if (this.own.size === 0) return;
    const sql =
      "SELECT quote_ident(rolname) AS name FROM pg_catalog.pg_roles WHERE oid = ANY ($1::oid[]) ORDER BY oid DESC";
    const names = (await admin.query(sql, [`{${[...this.own]}}`])).map(({ name }) => name);
    if (names.length > 0) await admin.exec(`DROP ROLE IF EXISTS ${names.join(", ")}`);
    this.own.clear();
  }
}

/** Removes each command that changes one of `others`, also inside a `DO` block and its dynamic SQL. */
export function withoutChangesTo(others: ReadonlySet<string>, sql: string): Trimmed {
  const skipped: string[] = [];
  const trim = (text: string, nothing: string): string => {
    const commands = commandsOf(text, postgres).filter(({ quoted }) => !quoted);
    const edits = commands.flatMap((command): Edit[] => {
      const { tokens, shape } = command;
      if (shape.startsWith("DO ")) return bodiesIn([command]).flatMap((body) => within(body, "NULL"));
      // The SQL comment hides any text that is concatenated to the string.
      if (shape.startsWith("EXECUTE "))
        return tokens
          .filter(isString)
          .slice(0, 1)
          .flatMap((first) => within(first, "SELECT --"));
      const rest = remainder(command, others, skipped);
      return rest === undefined ? [] : [[tokens[0]?.offset ?? 0, endOf(tokens.at(-1) as Token), rest || nothing]];
    });
    return applyEdits(
      text,
      edits.map(([start, end, by]) => [start, end, end < text.trimEnd().length ? by.replace(/--$/, "") : by]),
    );
  };
  const within = (string: Token, nothing: string): Edit[] => {
    const trimmed = trim(string.value, nothing);
    return trimmed === string.value ? [] : [[string.offset, endOf(string), ` ${postgres.quoteString(trimmed)}`]];
  };
  return { sql: trim(sql, "") || undefined, skipped };
}

/** Returns the part of a command that may run: empty if none of it may, undefined if all of it may. */
function remainder({ tokens, shape }: Command, others: ReadonlySet<string>, skipped: string[]): string | undefined {
  const opening = CHANGES_ROLES.exec(shape)?.[0];
  if (opening === undefined) return undefined;
  const isOther = (token: Token): boolean => others.has(nameOf(token)) || ITSELF.test(token.text);
  const start = opening.split(" ").length;
  const named = listAt(tokens, start);
  const theirs = named.filter(isOther);
  // A membership that involves one of the rehearsal's own roles is dropped with that role.
  const members = /^(GRANT|REVOKE)/.test(opening) ? listAt(tokens, start + 2 * named.length) : named;
  const isHarmless = theirs.length === 0 || !members.some(isOther) || /^ALTER \w+ \S+ IN DATABASE\b/.test(shape);
  if (isHarmless) return undefined;
  if (/^ALTER \w+ \S+ RENAME\b/.test(shape)) throw changesRole(theirs.map(nameOf));

  skipped.push(...theirs.map(nameOf));
  const rest = named.filter((token) => !isOther(token));
  return opening.startsWith("DROP") && rest.length > 0 ? `${opening} ${rest.map(({ text }) => text).join(", ")}` : "";
}

export function changesRole(names: readonly string[]): Refusal {
  const role = names.length > 0 ? `the role ${names.join(", ")}, which` : "a role that";
  return new Refusal(
    `The statement would create, alter or drop ${role} was on the scratch server before the rehearsal.`,
    {
      hint: "Use a scratch server that does not have the role, or name the role in a plain statement, which Drift can leave out.",
    },
  );
}

function listAt(tokens: readonly Token[], index: number): Token[] {
  const token = tokens[index];
  if (!isName(token)) return [];
  return [token, ...(tokens[index + 1]?.text === "," ? listAt(tokens, index + 2) : [])];
}

export function nameOf({ kind, value }: Token): string {
  return kind === "word" ? value.toLowerCase() : value;
}

function isString({ kind }: Token): boolean {
  return kind === "string";
}
