// Orders what is dropped: most of it before anything is built, and the rest once nothing needs it any more.

import { idOf } from "../../../schema/objects.ts";
import { orderObjects } from "../../../schema/order.ts";
import { localName, schemaOf, withSuffix } from "./names.ts";
import { dropPiece, isType } from "./objects.ts";
import { allDependencies, isKey, ownedSequences, type Piece } from "./pieces.ts";
import { mayNeedKey, type Plan } from "./plan.ts";
import { heldName, holdingSchema, leaveParents } from "./tables.ts";

const REPLACES_TYPE =
  "-- This type cannot be changed in place, so it is replaced. That fails if a row has a value that does not fit.";

export interface Drops {
  readonly first: readonly string[];
  readonly last: readonly string[];
}

/** @param postponed The ids of the pieces that a later file drops. */
export function writeDrops(plan: Plan, postponed: ReadonlySet<string>): Drops {
  const { tables, before, after } = plan;
  const pieces = [...plan.dropped]
    .filter((id) => !postponed.has(id))
    .map((id) => before.get(id) as Piece)
    .filter((piece) => !goesByItself(piece, plan));
  const late = neededUntilLast(plan);
  const [early, remaining] = [
    pieces.filter((piece) => !late.has(idOf(piece))),
    pieces.filter((piece) => late.has(idOf(piece))),
  ];

  const leaving = [...tables.before.values()].filter(
    ({ name }) => tables.after.has(name) && !tables.keepsParents(name) && !tables.goesWithParent(name),
  );
  const released = [...tables.before.values()]
    .flatMap((shape) => (tables.stays(shape.name) ? [] : ownedSequences(shape)))
    .filter(({ sequence }) => after.has(`sequence ${sequence}`) || plan.dropped.has(`sequence ${sequence}`))
    .map(({ sequence }) => `ALTER SEQUENCE ${sequence} OWNED BY NONE`);

  const held = remaining.filter(({ kind, name }) => kind === "table" && tables.isCopied(name));
  const schemas = [...new Set(held.map(({ name }) => holdingSchema(name)))];
  const replaced = remaining.filter((piece) => plan.replacedTypes.has(idOf(piece)));
  const oldName = (type: string): string => withSuffix(localName(type), "old");
  const dropLate = (piece: Piece): string[] => {
    if (held.some((each) => idOf(each) === idOf(piece))) return dropPiece({ ...piece, name: heldName(piece.name) });
    if (isType(piece) && plan.replacedTypes.has(idOf(piece)))
      return dropPiece({ ...piece, name: `${schemaOf(piece.name)}.${oldName(piece.name)}` });
    return dropPiece(piece);
  };
  return {
    first: [
      // A partition that leaves would keep its own copy of its parent's foreign keys.
      ...early.filter(isReference).flatMap(dropPiece),
      ...leaving.flatMap(leaveParents),
      ...released,
      ...inDropOrder(early.filter((piece) => !isReference(piece))).flatMap((piece) =>
        dropPiece(piece).map((sql) => (holdsKeys(piece, plan) ? `${sql} CASCADE` : sql)),
      ),
      ...schemas.map((schema) => `CREATE SCHEMA ${schema}`),
      ...held.map(({ name }) => `ALTER TABLE ${name} SET SCHEMA ${holdingSchema(name)}`),
      ...replaced.map(
        ({ kind, name }) => `${REPLACES_TYPE}\nALTER ${kind.toUpperCase()} ${name} RENAME TO ${oldName(name)}`,
      ),
    ],
    last: [...inDropOrder(remaining).flatMap(dropLate), ...schemas.map((schema) => `DROP SCHEMA ${schema}`)],
  };
}

function isReference({ kind, role, definition: [sql = ""] }: Piece): boolean {
  return role ? role === "foreign key" : kind === "constraint" && sql.includes(" FOREIGN KEY (");
}

/** A partition's key that is attached to a plain index can be dropped only together with that index. */
function holdsKeys({ kind, name }: Piece, { before }: Plan): boolean {
  const pieces = kind === "index" ? [...before.values()] : [];
  const attached = pieces.filter(({ role, partOf }) => role === "attachment" && partOf === name);
  return attached.some(({ index }) => pieces.some((piece) => isKey(piece) && piece.index === index));
}

/** Whether dropping something else drops it too. */
function goesByItself(piece: Piece, plan: Plan): boolean {
  const { kind, role, table = "", index, column, dependencies } = piece;
  const { before, after, dropped, tables } = plan;
  if (kind.endsWith("privileges")) return true;
  if (role === "owner" && tables.columnsOf(table).dropped.some((each) => each === column)) return false;
  if (role === "owner") return !after.has(dependencies.at(-1) ?? "");
  if (role === "default" || role === "not null") return column !== undefined && isDoneByParent(piece, plan);
  if (index && role !== "attachment" && before.has(`constraint ${table} attachment of ${index}`)) return true;
  if (table === "" || role || tables.isCopied(table)) return false;
  const owner = [`table ${table}`, `view ${table}`, `materialized view ${table}`, `foreign table ${table}`].find((id) =>
    dropped.has(id),
  );
  return owner !== undefined && dependencies.every((id) => id === owner || !dropped.has(id));
}

/** Whether a parent's column changes in the same respect. Its statement then reaches this one. */
export function isDoneByParent({ table = "", column, role }: Piece, plan: Plan): boolean {
  if (!column || !plan.tables.followsParent(table, column)) return false;
  return (plan.tables.after.get(table)?.parents ?? []).some((parent) => {
    const id = `constraint ${parent} column ${column.name} ${role}`;
    return plan.dropped.has(id) || plan.before.get(id)?.definition[0] !== plan.after.get(id)?.definition[0];
  });
}

/** What a table or a type needs can go only after that has been altered, or its rows have been copied. */
function neededUntilLast({ before, dropped, tables }: Plan): Set<string> {
  const isCopied = ({ kind, name }: Piece): boolean => kind === "table" && tables.isCopied(name);
  const holders = new Set([...before.values()].filter((piece) => !dropped.has(idOf(piece)) || isCopied(piece)));
  for (const holder of holders) {
    const { kind, name } = holder;
    // A partition does not need its parent's indexes, nor a parent that it leaves.
    const left = kind === "table" && !tables.goesWithParent(name) ? (tables.before.get(name)?.parents ?? []) : [];
    const isNeeded = (id: string): boolean =>
      !id.startsWith("index ") && !left.some((parent) => id === `table ${parent}`);
    for (const id of kind.endsWith("privileges") ? [] : allDependencies(holder)) {
      if (dropped.has(id) && isNeeded(id)) holders.add(before.get(id) as Piece);
    }
  }
  return new Set([...holders].map(idOf));
}

function inDropOrder(pieces: readonly Piece[]): Piece[] {
  const keys = pieces.filter(({ index }) => index !== undefined);
  const withKeys = pieces.map((piece) => {
    const needed = keys.filter(
      (key) =>
        key !== piece &&
        (mayNeedKey(piece, key) ||
          (/^(table|constraint)$/.test(piece.kind) &&
            !piece.role &&
            allDependencies(piece).includes(`table ${key.table}`))),
    );
    return { ...piece, indirectDependencies: undefined, dependencies: [...piece.dependencies, ...needed.map(idOf)] };
  });
  const ordered: Piece[] = orderObjects(withKeys).objects.toReversed();
  // A partition's primary key may go only with its parent's.
  return [...ordered.filter(({ role }) => role !== "not null"), ...ordered.filter(({ role }) => role === "not null")];
}
