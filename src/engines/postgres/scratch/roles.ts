// Roles belong to the whole server. Those that a rehearsal creates are its own, and it leaves all others alone.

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

/** What is left of a statement, which may be nothing, and the roles on whose account the rest is left out. */
export interface Trimmed {
  readonly sql: string | undefined;
  readonly spared: readonly string[];
}

export class Roles {
  /** Some migration has a command about roles. */
  readonly areInPlay: boolean;
  /** The OIDs of those that the rehearsal has created. */
  readonly own = new Set<string>();

  private constructor(areInPlay: boolean) {
    this.areInPlay = areInPlay;
  }

  /** Waits for any other rehearsal with roles, which could drop one that this has taken to be there for good. */
  static async start(admin: Session, { commands, signal, warn }: ScratchRequest): Promise<Roles> {
    const areInPlay = commands.some(({ shape }) => CHANGES_ROLES.test(shape));
    for (let tries = 0; areInPlay; tries++) {
      const [lock] = await admin.query(`SELECT pg_catalog.pg_try_advisory_lock(${LOCK}) AS acquired`);
      if (lock?.acquired) break;
      if (tries === 0) warn("Waiting for another rehearsal that works with roles on the scratch server.");
      await pause(POLL_MS, signal);
    }
    return new Roles(areInPlay);
  }

  /** The names of the roles that are not its own. */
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

/** Takes out of a statement, or of a `DO` block and its dynamic SQL, each command that changes one of `others`. */
export function withoutChangesTo(others: ReadonlySet<string>, sql: string): Trimmed {
  const spared: string[] = [];
  const trim = (text: string, nothing: string): string => {
    const commands = commandsOf(text, postgres).filter(({ quoted }) => !quoted);
    const edits = commands.flatMap((command): Edit[] => {
      const { tokens, shape } = command;
      if (shape.startsWith("DO ")) return bodiesIn([command]).flatMap((body) => within(body, "NULL"));
      // The comment takes in whatever is joined on to the string.
      if (shape.startsWith("EXECUTE "))
        return tokens
          .filter(isString)
          .slice(0, 1)
          .flatMap((first) => within(first, "SELECT --"));
      const rest = remainder(command, others, spared);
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
  return { sql: trim(sql, "") || undefined, spared };
}

/** What may run of a command, which is empty if nothing may. Undefined if all of it may. */
function remainder({ tokens, shape }: Command, others: ReadonlySet<string>, spared: string[]): string | undefined {
  const opening = CHANGES_ROLES.exec(shape)?.[0];
  if (opening === undefined) return undefined;
  const isOther = (token: Token): boolean => others.has(nameOf(token)) || ITSELF.test(token.text);
  const start = opening.split(" ").length;
  const named = listAt(tokens, start);
  const theirs = named.filter(isOther);
  // Membership in, or of, one of its own roles goes when that role does.
  const members = /^(GRANT|REVOKE)/.test(opening) ? listAt(tokens, start + 2 * named.length) : named;
  const isHarmless = theirs.length === 0 || !members.some(isOther) || /^ALTER \w+ \S+ IN DATABASE\b/.test(shape);
  if (isHarmless) return undefined;
  if (/^ALTER \w+ \S+ RENAME\b/.test(shape)) throw changesRole(theirs.map(nameOf));

  spared.push(...theirs.map(nameOf));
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

function nameOf({ kind, value }: Token): string {
  return kind === "word" ? value.toLowerCase() : value;
}

function isString({ kind }: Token): boolean {
  return kind === "string";
}
