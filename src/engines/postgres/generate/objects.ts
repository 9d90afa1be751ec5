// Creates, alters and drops one piece.

import { postgres } from "../../../sql/postgres.ts";
import { present, words } from "../schema/text.ts";
import { localName, NAME, QUALIFIED, schemaOf, withSuffix } from "./names.ts";
import type { Piece } from "./pieces.ts";
import { changeSequence, rangeOf } from "./sequences.ts";
import { changeSettings } from "./settings.ts";
import { continueAfterRows, sequenceOf } from "./tables.ts";
import { alterType } from "./types.ts";

const POSTPONED = new RegExp(
  `^(ALTER (?:TABLE|DOMAIN) (?:ONLY )?${QUALIFIED}) (?:ADD (CONSTRAINT ${NAME})|(ALTER COLUMN ${NAME}) SET DEFAULT)`,
);

export function isType({ kind }: Piece): boolean {
  return kind === "type" || kind === "domain";
}

export function isRoutine({ kind }: Piece): boolean {
  return kind === "function" || kind === "procedure" || kind === "aggregate";
}

/** Returns the statements that change a piece in place, or undefined if it must be dropped and created again. */
export function alterPiece(before: Piece, after: Piece): string[] | undefined {
  if (isType(after)) return alterType(before, after);
  const [[was = "", ...oldSettings], [is = "", ...newSettings]] = [before.definition, after.definition];
  if (!after.role && !/^(CREATE|ALTER PUBLICATION)/.test(is))
    return changeSettings(before.definition, after.definition);
  const changes = was === is ? [] : alterDefinition(before, after, was, is);
  return changes && [...changes, ...changeSettings(oldSettings, newSettings)];
}

function alterDefinition(before: Piece, after: Piece, was: string, is: string): string[] | undefined {
  const replace = [is.replace(/^CREATE /, "CREATE OR REPLACE ")];
  switch (after.role ?? after.kind) {
    case "function":
    case "procedure":
      return signatureOf(was) === signatureOf(is) ? replace : undefined;
    case "view":
      return startsWithSameColumns(before, after) ? replace : undefined;
    case "extension":
      return [`ALTER EXTENSION ${after.name} SET SCHEMA ${is.replace(/.* WITH SCHEMA /s, "")}`];
    case "sequence": {
      const [wasUnlogged, isUnlogged] = [was, is].map((sql) => sql.startsWith("CREATE UNLOGGED"));
      const logging = wasUnlogged !== isUnlogged && (isUnlogged ? "SET UNLOGGED" : "SET LOGGED");
      const { catchUp, options, restarts } = changeSequence(after.name, was, is);
      const actions = present(words(...options, restarts && "RESTART"), logging);
      return present(catchUp, ...actions.map((action) => `ALTER SEQUENCE ${after.name} ${action}`));
    }
    case "identity":
      return alterIdentity(before, after, was, is);
    case "default":
    case "owner":
      return [is];
    case "check":
    case "foreign key":
      return was === `${is} NOT VALID` ? [validation(after)] : undefined;
    default:
      return undefined;
  }
}

function signatureOf(routine: string): string {
  return routine.slice(0, routine.indexOf("\n LANGUAGE "));
}

/** A view's placeholder lists its columns with their types. */
function startsWithSameColumns(before: Piece, after: Piece): boolean {
  const [was = "", is = ""] = [before, after].map((view) => view.definitionWithout?.(new Set([0]))[0]);
  return was.includes("SELECT NULL::") && (is === was || is.startsWith(`${was},\n`));
}

function alterIdentity(before: Piece, after: Piece, was: string, is: string): string[] {
  const { table = "", column } = after;
  const usual = `${schemaOf(table)}.${withSuffix(localName(table), `${column?.name}_seq`)}`;
  const [old, current = usual] = [was, is].map(
    (sql) => new RegExp(`SEQUENCE NAME (${QUALIFIED})`).exec(sql)?.[1] ?? usual,
  );
  const { catchUp, options, restarts } = changeSequence(current, was, is);
  const actions = present(
    before.column?.identity !== column?.identity && `SET GENERATED ${column?.identity?.toUpperCase()}`,
    ...options.map((option) => `SET ${option}`),
    restarts && "RESTART",
  );
  return present(
    old !== current && `ALTER SEQUENCE ${old} RENAME TO ${localName(current)}`,
    catchUp,
    actions.length > 0 && `ALTER TABLE ${table} ALTER COLUMN ${column?.quotedName} ${actions.join(" ")}`,
  );
}

export function validation({ drop = "" }: Piece): string {
  return drop.replace(" DROP CONSTRAINT ", " VALIDATE CONSTRAINT ");
}

/** Returns the statement that keeps a column's new counter from repeating the values in its rows. */
export function counterStart({ table = "", column }: Piece, sequence: string): string[] {
  const { descends, start } = rangeOf(sequence);
  if (!column || !/^(smallint|integer|bigint)$/.test(column.type) || descends) return [];
  return [continueAfterRows(table, column, sequenceOf(table, column), String(start))];
}

export function dropPiece(piece: Piece): string[] {
  const { kind, name, table = "", drop, definition } = piece;
  const [create = ""] = definition;
  if (drop !== undefined) return present(drop);
  if (kind === "constraint") {
    const [, alter, constraint, column] = POSTPONED.exec(create) ?? [];
    return present(alter && words(alter, constraint ? `DROP ${constraint}` : `${column} DROP DEFAULT`));
  }
  if (create.startsWith("ALTER PUBLICATION")) {
    const member = table ? `TABLE ONLY ${table}` : create.replace(/.* ADD /s, "");
    return [`${new RegExp(`^ALTER PUBLICATION ${NAME}`).exec(create)?.[0]} DROP ${member}`];
  }
  // The schema public, and a partition's copy of a trigger, have only settings.
  if (!create.startsWith("CREATE")) return changeSettings(definition, []);
  const keyword = kind.toUpperCase().replace("-", " ");
  if (/^(trigger|rule|policy)$/.test(kind))
    return [`DROP ${keyword} ${name.slice(0, -` on ${table}`.length)} ON ${table}`];
  if (kind === "operator") return [`DROP OPERATOR ${name}`];
  return [`DROP ${keyword} ${kind === "aggregate" ? name.replace(/\(\)$/, "(*)") : name}`];
}

/** Returns the statement that gives a piece another name, if nothing else differs and the server can do that. */
export function renamePiece(before: Piece, after: Piece): string | undefined {
  if (before.table !== after.table || before.kind !== after.kind || before.role !== after.role) return undefined;
  const label = new RegExp(`^(ALTER TABLE ${QUALIFIED} ADD CONSTRAINT|CREATE (?:UNIQUE )?INDEX) (${NAME})`);
  const [was, is] = [before, after].map(({ definition: [sql = ""] }) => ({
    name: label.exec(sql)?.[2],
    rest: sql.replace(label, "$1"),
  }));
  if (!was?.name || was.rest !== is?.rest || before.definition.length > 1) return undefined;
  if (after.kind === "index") return `ALTER INDEX ${before.name} RENAME TO ${is.name}`;
  return `ALTER TABLE ${after.table} RENAME CONSTRAINT ${was.name} TO ${is.name}`;
}

/** The server checks a body in SQL, and the types of PL/pgSQL's variables, when it creates the routine. */
export function hasCheckedBody(sql: string): boolean {
  if (!/^CREATE (OR REPLACE )?(FUNCTION|PROCEDURE) /.test(sql)) return false;
  const body = [...postgres.tokens(sql)].find(({ kind }, at, all) => kind === "string" && all[at - 1]?.text === "AS");
  if (!body) return false;
  return /^ LANGUAGE sql$/m.test(sql)
    ? /\bFROM\b|\bINTO\b|\bUPDATE\b|\w\s*\(|::/i.test(body.value)
    : /\bDECLARE\b/i.test(body.value);
}
