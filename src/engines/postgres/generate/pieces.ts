// Cuts a schema into pieces that can be created and dropped one at a time.

import { idOf, migratedObjects, type Schema, type SchemaObject } from "../../../schema/objects.ts";
import type { Column, Constraint } from "../../../schema/table.ts";
import { present } from "../schema/text.ts";
import { NAME, QUALIFIED, schemaOf } from "./names.ts";
import { isSerial, parentsOf, type TableShape } from "./shape.ts";

/** What a piece of a table that stays is. Any other piece is a whole object. */
export type Role = Constraint["type"] | "default" | "not null" | "identity" | "owner" | "attachment" | "validation";

/** Its definition starts with the statement that creates it. The others are settings, such as a comment. */
export interface Piece extends SchemaObject {
  readonly role?: Role;
  /** The column that a default, `NOT NULL`, identity or sequence belongs to. */
  readonly column?: Column;
  /** The statement that drops it, if it has a role. */
  readonly drop?: string;
  /** The full name of the index that it is or makes. */
  readonly index?: string | undefined;
  readonly constraint?: Constraint;
}

/** Decides how the tables that are on both sides are cut. */
export interface Cutting {
  /** The shapes of this side's tables. */
  readonly shapes: ReadonlyMap<string, TableShape>;
  /** Whether the table is altered in place. */
  stays(table: string): boolean;
  /** Whether it also has the same parents on both sides. */
  keepsParents(table: string): boolean;
  /** Whether the column is altered in place. */
  keepsColumn(table: string, column: Column): boolean;
}

const CREATE_INDEX = new RegExp(`^CREATE (?:UNIQUE )?INDEX (${NAME}) `);
const INDEX_SETTING = new RegExp(
  `^(?:ALTER INDEX|COMMENT ON INDEX) ${NAME}\\.(${NAME}) |^ALTER TABLE ${QUALIFIED} (?:CLUSTER ON|REPLICA IDENTITY USING INDEX) (${NAME})$`,
);
const ATTACH_INDEX = new RegExp(`^ALTER INDEX (${QUALIFIED}) ATTACH PARTITION (${QUALIFIED})$`);
const OWNED_BY = new RegExp(`^ALTER SEQUENCE (${QUALIFIED}) OWNED BY ${QUALIFIED}\\.(${NAME})$`);
const IDENTITY = /GENERATED (ALWAYS|BY DEFAULT) AS IDENTITY( \(.*\))?/;

export function piecesOf(schema: Schema, cutting: Cutting): Map<string, Piece> {
  const pieces = migratedObjects(schema).flatMap((object): Piece[] => {
    const shape = object.kind === "table" ? cutting.shapes.get(object.name) : undefined;
    if (shape && cutting.stays(object.name)) return tablePieces(shape, cutting);
    return [object.kind === "index" ? { ...object, index: object.name } : object];
  });
  return new Map(pieces.map((piece) => [idOf(piece), piece]));
}

export function allDependencies({ dependencies, parts = [] }: SchemaObject): string[] {
  return [...dependencies, ...parts.flatMap((part) => part.dependencies)];
}

export function isKey({ role }: Piece): boolean {
  return role === "primary key" || role === "unique";
}

/** A foreign key can refer to it. */
export function isUnique(piece: Piece): boolean {
  return isKey(piece) || (piece.kind === "index" && (piece.definition[0]?.startsWith("CREATE UNIQUE") ?? false));
}

export function ownedSequences({ settings }: TableShape): { sequence: string; column: string; sql: string }[] {
  return settings.flatMap((sql) => {
    const [, sequence, column] = OWNED_BY.exec(sql) ?? [];
    return sequence && column ? [{ sequence, column, sql }] : [];
  });
}

/** The table's own piece comes first. It keeps the settings that belong to no other. */
function tablePieces(shape: TableShape, cutting: Cutting): Piece[] {
  const { object, name } = shape;
  const settings = new Set(shape.settings);
  const take = (test: (sql: string) => boolean): string[] =>
    [...settings].filter((sql) => test(sql) && settings.delete(sql));
  const attachments = take((sql) => ATTACH_INDEX.test(sql));
  const ofIndex = (local: string): string[] =>
    take((sql) => INDEX_SETTING.exec(sql)?.slice(1).includes(local) ?? false);

  const indexes = take((sql) => CREATE_INDEX.test(sql)).map((sql): Piece => {
    const local = CREATE_INDEX.exec(sql)?.[1] ?? "";
    const index = `${schemaOf(name)}.${local}`;
    return {
      kind: "index",
      name: index,
      index,
      table: name,
      definition: [sql, ...ofIndex(local)],
      dependencies: [idOf(object)],
    };
  });
  const constraints = shape.constraints.flatMap((constraint): Piece[] => {
    const local = new RegExp(`^CONSTRAINT (${NAME})`).exec(constraint.definition)?.[1] ?? "";
    const comments = take((sql) => sql.startsWith(`COMMENT ON CONSTRAINT ${local} ON `));
    const piece = constraintPiece(shape, constraint, local);
    const inherited = inheritedFrom(shape, constraint, cutting);
    if (inherited) {
      for (const comment of comments) settings.add(comment);
      // A partition can have validated a check that its parent has not.
      if (inherited.definition !== `${constraint.definition} NOT VALID`) return [];
      const validation = member(
        name,
        "validation",
        `validation of ${local}`,
        `ALTER TABLE ${name} VALIDATE CONSTRAINT ${local}`,
        "",
      );
      return [{ ...validation, dependencies: [`constraint ${shape.parents[0]} constraint ${local}`] }];
    }
    return [{ ...piece, definition: [...piece.definition, ...comments, ...(piece.index ? ofIndex(local) : [])] }];
  });
  const owners = ownedSequences(shape).map(({ sequence, column, sql }) => {
    settings.delete(sql);
    return ownerPiece(name, shape.columns.find(({ quotedName }) => quotedName === column) as Column, sequence);
  });
  const columns = shape.columns.flatMap((column) =>
    cutting.keepsColumn(name, column) ? columnPieces(shape, column, take) : [],
  );
  const ofNewColumns = shape.columns.flatMap((column) =>
    cutting.keepsColumn(name, column) ? [] : partDependencies(shape, `ALTER COLUMN ${column.quotedName} SET DEFAULT `),
  );
  const owned = ownedSequences(shape).map(({ sequence }) => `sequence ${sequence}`);
  const table: Piece = {
    kind: "table",
    name,
    definition: [shape.head, ...settings],
    dependencies: [
      ...object.dependencies.filter((id) => !owned.includes(id) && !id.startsWith("index ")),
      ...ofNewColumns,
    ],
    indirectDependencies: object.indirectDependencies,
  };
  const attached = cutting.keepsParents(name) ? attachments.map((sql) => attachmentPiece(name, sql)) : [];
  return [table, ...indexes, ...constraints, ...owners, ...columns, ...attached];
}

/** A partition gets its parent's checks, and loses them with it. */
function inheritedFrom(shape: TableShape, { type, name }: Constraint, cutting: Cutting): Constraint | undefined {
  if (type !== "check" || !shape.bound || !cutting.keepsParents(shape.name)) return undefined;
  return parentsOf(shape, cutting.shapes)[0]?.constraints.find((other) => other.name === name);
}

function partDependencies({ object }: TableShape, text: string): readonly string[] {
  return object.parts?.find(({ statements }) => statements[0]?.includes(text))?.dependencies ?? [];
}

function member(table: string, role: Role, name: string, create: string, drop: string): Piece {
  return {
    kind: "constraint",
    name: `${table} ${name}`,
    role,
    table,
    definition: [create],
    drop,
    dependencies: [`table ${table}`],
  };
}

function constraintPiece(shape: TableShape, constraint: Constraint, local: string): Piece {
  const { name: table } = shape;
  const { type, definition, columns } = constraint;
  const alter = `ALTER TABLE ${table}`;
  const piece = member(
    table,
    type,
    `constraint ${local}`,
    `${alter} ADD ${definition}`,
    `${alter} DROP CONSTRAINT ${local}`,
  );
  const notNulls =
    type === "primary key" ? columns.map((column) => `constraint ${table} column ${column} not null`) : [];
  return {
    ...piece,
    constraint,
    index: /^(primary key|unique|exclusion)$/.test(type) ? `${schemaOf(table)}.${local}` : undefined,
    dependencies: [...piece.dependencies, ...notNulls, ...partDependencies(shape, `ADD CONSTRAINT ${local} `)],
    indirectDependencies: shape.object.indirectDependencies,
  };
}

function ownerPiece(table: string, column: Column, sequence: string): Piece {
  const alter = `ALTER SEQUENCE ${sequence} OWNED BY`;
  const piece = member(
    table,
    "owner",
    `owner of ${sequence}`,
    `${alter} ${table}.${column.quotedName}`,
    `${alter} NONE`,
  );
  return { ...piece, column, dependencies: [...piece.dependencies, `sequence ${sequence}`] };
}

function attachmentPiece(table: string, sql: string): Piece {
  const [, parent = "", index] = ATTACH_INDEX.exec(sql) ?? [];
  const piece = member(table, "attachment", `attachment of ${index}`, sql, "");
  return { ...piece, index, partOf: parent };
}

/** A `serial` column is spelled out as its sequence and its default. */
function columnPieces(shape: TableShape, column: Column, take: (test: (sql: string) => boolean) => string[]): Piece[] {
  const { name: table } = shape;
  const alter = `ALTER TABLE ${table} ALTER COLUMN ${column.quotedName}`;
  const piece = (role: Role, create: string, drop: string, ...needs: readonly string[]): Piece => {
    const whole = member(table, role, `column ${column.name} ${role}`, `${alter} ${create}`, `${alter} ${drop}`);
    return { ...whole, column, dependencies: [...whole.dependencies, ...needs] };
  };
  const serial = isSerial(column)
    ? /^nextval\('(.*)'::regclass\)$/.exec(column.default ?? "")?.[1]?.replaceAll("''", "'")
    : undefined;
  const identity = column.identity && !shape.bound && IDENTITY.exec(column.definition)?.[0];
  const pieces: Piece[] = [];
  if (column.notNull) pieces.push(piece("not null", "SET NOT NULL", "DROP NOT NULL"));
  if (identity) pieces.push(piece("identity", `ADD ${identity}`, "DROP IDENTITY", ...pieces.map(idOf)));
  if (column.default !== undefined) {
    const needs = serial
      ? [`sequence ${serial}`]
      : partDependencies(shape, `ALTER COLUMN ${column.quotedName} SET DEFAULT `);
    pieces.push(piece("default", `SET DEFAULT ${column.default}`, "DROP DEFAULT", ...needs));
  }
  if (!serial) return pieces;
  const create = present(`CREATE SEQUENCE ${serial}`, column.type !== "bigint" && `AS ${column.type}`).join(" ");
  const definition = [create, ...take((sql) => sql.startsWith(`COMMENT ON SEQUENCE ${serial} `))];
  return [
    ...pieces,
    { kind: "sequence", name: serial, definition, dependencies: [] },
    ownerPiece(table, column, serial),
  ];
}
