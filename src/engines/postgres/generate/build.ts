// Writes what is created and altered, in the order of the new schema.

import { idOf } from "../../../schema/objects.ts";
import { orderObjects } from "../../../schema/order.ts";
import { isDoneByParent } from "./drops.ts";
import { NAME, QUALIFIED } from "./names.ts";
import { alterPiece, counterStart } from "./objects.ts";
import type { Online } from "./online.ts";
import { isUnique, type Piece } from "./pieces.ts";
import { isChanged, mayNeedKey, type Plan } from "./plan.ts";
import { changePrivileges } from "./privileges.ts";
import { ancestorsOf, descendantsOf } from "./shape.ts";
import { alterTable, copyRows, joinParents } from "./tables.ts";

/** These would act on the rows that a rebuild copies, or need keys that come later. */
const AFTER_ROWS = /^(foreign key|trigger|rule|policy|publication|event trigger)$/;
const REFERENCE = new RegExp(`^ALTER TABLE ${QUALIFIED} ADD (CONSTRAINT (${NAME}) FOREIGN KEY .*)$`, "s");

export function writeBuild(plan: Plan, online: Online): string[] {
  const { tables, before, after } = plan;
  const all = [...after.values()].filter(({ kind }) => !kind.endsWith("privileges"));
  const created = all.filter((piece) => plan.isCreated(idOf(piece)));
  const keys = created.filter((piece) => isUnique(piece) && tables.stays(piece.table ?? ""));
  const altered = all.filter(
    (piece) =>
      !plan.isCreated(idOf(piece)) && (piece.kind === "table" || isChanged(before.get(idOf(piece)) as Piece, piece)),
  );
  const pieces = [...created.flatMap((piece) => withoutEarlyReferences(piece, plan, keys)), ...altered];
  const ordered: readonly Piece[] = orderObjects(pieces.map((piece) => withOrder(piece, plan, keys, pieces))).objects;

  const write = (piece: Piece): readonly string[] => {
    if (isDoneByParent(piece, plan)) return [];
    const old = plan.isCreated(idOf(piece)) ? undefined : before.get(idOf(piece));
    if (!old) return online.create(piece, creation(piece, plan));
    return piece.kind === "table" ? alterTable(old, piece, tables) : (alterPiece(old, piece) ?? []);
  };
  const isLate = ({ role, kind }: Piece): boolean => role === "attachment" || AFTER_ROWS.test(role ?? kind);
  const joining = [...tables.after.values()].filter(({ name }) => tables.stays(name) && !tables.keepsParents(name));
  return [
    ...ordered.filter((piece) => !isLate(piece)).flatMap(write),
    ...joining.flatMap(joinParents),
    ...[...tables.rebuilt].flatMap((name) => copyRows(name, tables)),
    ...ordered.filter(isLate).flatMap(write),
    ...ordered.flatMap(({ kind, name }) =>
      kind === "materialized view" && plan.isCreated(`${kind} ${name}`) ? [`REFRESH MATERIALIZED VIEW ${name}`] : [],
    ),
  ];
}

/** An object that is created again starts with no grants. */
export function writePrivileges({ before, after, dropped, tables }: Plan): string[] {
  const pieces = [...new Map([...before, ...after]).values()].filter(({ kind }) => kind.endsWith("privileges"));
  return orderObjects(pieces).objects.flatMap((piece) => {
    const { partOf = "", table = "" } = piece;
    const old = dropped.has(partOf) ? undefined : before.get(idOf(piece));
    const isGone =
      piece.name.startsWith("sequence ") && !after.has(piece.name) && !after.has(idOf(piece)) && before.has(piece.name);
    const goneColumns = tables.stays(table) ? tables.columnsOf(table).dropped.map(({ quotedName }) => quotedName) : [];
    return isGone ? [] : changePrivileges(old?.definition ?? [], after.get(idOf(piece))?.definition ?? [], goneColumns);
  });
}

function creation(piece: Piece, { tables, before, after }: Plan): readonly string[] {
  const { role, table = "", definition, dependencies } = piece;
  const [create = "", ...settings] = definition;
  if (role === "identity") return [...definition, ...counterStart(piece, create)];
  const sequence = role === "owner" ? (dependencies.at(-1) ?? "") : undefined;
  if (
    sequence &&
    !before.has(sequence) &&
    piece.column?.default &&
    !tables.columnsOf(table).added.includes(piece.column)
  ) {
    return [...definition, ...counterStart(piece, after.get(sequence)?.definition[0] ?? "")];
  }
  // The partitions that stay get their indexes one by one, under the names that the new schema gives them.
  const hasOwnIndexes =
    piece.index &&
    role !== "attachment" &&
    descendantsOf(table, tables.after).some(({ name }) => tables.keepsParents(name));
  if (!hasOwnIndexes) return definition;
  const only = role
    ? create.replace("ALTER TABLE ", "ALTER TABLE ONLY ")
    : create.replace(` ON ${table} `, () => ` ON ONLY ${table} `);
  return [only, ...settings];
}

/** A new table's foreign key is added afterwards if its key is new too, or if rows are copied first. */
function withoutEarlyReferences(piece: Piece, { tables, after }: Plan, keys: readonly Piece[]): Piece[] {
  const { kind, name, parts = [] } = piece;
  const shape = kind === "table" ? tables.after.get(name) : undefined;
  if (!shape) return [piece];
  const separate = new Map<number, Piece>();
  for (const [index, { statements, dependencies }] of parts.entries()) {
    const [, definition, local] = REFERENCE.exec(statements[0] ?? "") ?? [];
    const constraint = shape.constraints.find((each) => each.definition === definition);
    if (!constraint) continue;
    const drop = `ALTER TABLE ${name} DROP CONSTRAINT ${local}`;
    const reference: Piece = {
      kind: "constraint",
      name: `${name} constraint ${local}`,
      role: "foreign key",
      table: name,
      constraint,
      drop,
      definition: statements,
      dependencies,
    };
    const isToItself =
      constraint.references?.table === name &&
      [...after.values()].some((key) => key.kind === "index" && mayNeedKey(reference, key) && isUnique(key));
    if (tables.rebuilt.size > 0 || isToItself || keys.some((key) => mayNeedKey(reference, key)))
      separate.set(index, reference);
  }
  if (separate.size === 0) return [piece];
  const kept = [...parts.keys()].filter((index) => !separate.has(index));
  const without = (more: Iterable<number>): readonly string[] =>
    piece.definitionWithout?.(new Set([...separate.keys(), ...[...more].map((index) => kept[index] ?? -1)])) ?? [];
  const table = {
    ...piece,
    definition: without([]),
    parts: parts.filter((_, index) => !separate.has(index)),
    definitionWithout: without,
  };
  return [table, ...separate.values()];
}

/** Adds the dependencies that exist only between the pieces of tables that stay. */
function withOrder(piece: Piece, { tables }: Plan, keys: readonly Piece[], changed: readonly Piece[]): Piece {
  const { kind, name, table = "" } = piece;
  // A parent's statements reach the table, so they come before its own. A new partition also needs its parent's indexes.
  const ancestors = ancestorsOf(kind === "table" ? name : table, tables.after);
  const isNew = kind === "table" && !tables.stays(name);
  const comesFirst = (other: Piece): boolean =>
    ancestors.includes(other.table ?? "") &&
    other.role !== "attachment" &&
    (other.column !== undefined || (isNew && other.index !== undefined));
  const needs = [
    ...keys.filter((key) => key !== piece && mayNeedKey(piece, key)),
    ...(ancestors.length > 0 ? changed.filter(comesFirst) : []),
  ];
  return { ...piece, dependencies: [...piece.dependencies, ...needs.map(idOf)] };
}
