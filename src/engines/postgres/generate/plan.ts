// Decides for each piece whether it is created, altered, renamed or dropped.

import { idOf, migratedObjects, type Schema } from "../../../schema/objects.ts";
import { withoutElementCasts } from "../schema/expression.ts";
import { splitName } from "../schema/text.ts";
import type { Casts } from "./casts.ts";
import { localName, mentions, schemaOf } from "./names.ts";
import { alterPiece, isRoutine, isType, renamePiece } from "./objects.ts";
import { allDependencies, isUnique, type Piece, piecesOf } from "./pieces.ts";
import { descendantsOf, shapesOf } from "./shape.ts";
import { TableChanges } from "./table-changes.ts";
import { valuesOf } from "./types.ts";

/** These hold data or other objects, so they are never dropped merely to be created again. */
const LASTING = /^(table|sequence|schema|extension|privileges|default privileges)$/;

export class Plan {
  readonly tables: TableChanges;
  readonly before: Map<string, Piece>;
  readonly after: ReadonlyMap<string, Piece>;
  /** The ids of the old pieces that go. One that the new schema has too is created again. */
  readonly dropped = new Set<string>();
  /** The statements that give old pieces their new names. `before` has them under those. */
  readonly renames: string[] = [];
  /** The ids of the types that are renamed, and dropped once their columns have the new type. */
  readonly replacedTypes: ReadonlySet<string>;

  /** @param isRollback A rollback is one transaction, which cannot use a value that it adds to an enum. */
  constructor(from: Schema, to: Schema, casts: Casts, isRollback: boolean) {
    const [old, current] = [from, to].map(
      (each) => new Map(migratedObjects(each).map((object) => [idOf(object), object as Piece])),
    ) as [Map<string, Piece>, Map<string, Piece>];
    const remade = remadeTypesAndRoutines(old, current, isRollback);
    const types = remade.filter(isType);
    this.replacedTypes = new Set(types.map(idOf));
    const replaced = {
      types: new Set(types.map(({ name }) => name)),
      routines: new Set(remade.filter(isRoutine).map((routine) => splitName(routine).name)),
    };
    this.tables = new TableChanges(shapesOf(from), shapesOf(to), casts, replaced, isRollback);
    this.before = piecesOf(from, this.tables.cutting(this.tables.before));
    this.after = piecesOf(to, this.tables.cutting(this.tables.after));

    this.#stripTables();
    this.#renameSequences();
    this.#renameKeys();
    for (const [id, before] of this.before) if (this.#mustGo(before, this.after.get(id))) this.dropped.add(id);
    for (let size = -1; size !== this.dropped.size; ) {
      size = this.dropped.size;
      const gone = [...this.dropped].map((id) => this.before.get(id) as Piece);
      const [keys, attachments] = [gone.filter(isUnique), gone.filter(({ role }) => role === "attachment")];
      const indexes = new Set(gone.flatMap(({ index, role }) => (index && role !== "attachment" ? [index] : [])));
      for (const [id, piece] of this.before) {
        if (this.dropped.has(id) || LASTING.test(piece.kind) || isType(piece)) continue;
        const losesIndex =
          piece.role === "attachment"
            ? indexes.has(piece.partOf ?? "") || indexes.has(piece.index ?? "")
            : attachments.some(({ index, partOf }) => piece.index === index || piece.index === partOf);
        if (losesIndex || this.#needsDropped(piece) || keys.some((key) => mayNeedKey(piece, key))) this.dropped.add(id);
      }
    }
  }

  /** Whether the piece of the new schema is created, as opposed to altered or left alone. */
  isCreated(id: string): boolean {
    return !this.before.has(id) || this.dropped.has(id);
  }

  /** The names of the table's columns that are dropped, or whose values are replaced. */
  disturbedColumns(table: string, onlyCasts = false): string[] {
    if (!this.tables.stays(table)) return [];
    const { dropped, retyped, frozen } = this.tables.columnsOf(table);
    const converted = retyped.filter(
      ({ using, before }) => !onlyCasts || using !== undefined || before.type.includes("."),
    );
    return [...dropped, ...frozen, ...converted.map(({ after }) => after)].map(({ name }) => name);
  }

  #mustGo(before: Piece, after: Piece | undefined): boolean {
    if (!after || this.replacedTypes.has(idOf(before))) return true;
    if (before.kind === "table") return this.tables.rebuilt.has(before.name);
    if (LASTING.test(before.kind) || isType(before)) return false;
    return this.#blocksColumns(before) || (isChanged(before, after) && alterPiece(before, after) === undefined);
  }

  /** The server converts indexes, constraints and defaults with their column if it needs no cast, and nothing else. */
  #blocksColumns(piece: Piece): boolean {
    const { kind, role, table = "", column, constraint } = piece;
    if (role === "default") return this.tables.columnsOf(table).retyped.some(({ before }) => before === column);
    if (column || role === "attachment") return false;
    if (
      constraint?.references &&
      mentions(constraint.definition, this.disturbedColumns(constraint.references.table, true))
    )
      return true;
    // Converting the index of a partitioned table would give those of its partitions new names.
    const { partitionKey, bound } = this.tables.before.get(table) ?? {};
    const isConverted = (role !== undefined || kind === "index") && !(piece.index && (partitionKey || bound));
    const used = allDependencies(piece).flatMap((id) => (id.startsWith("table ") ? [id.slice("table ".length)] : []));
    const columns = (isConverted ? [table] : used).flatMap((name) => this.disturbedColumns(name, isConverted));
    const isParsed = !isRoutine(piece) || !/^AS /m.test(piece.definition[0] ?? "");
    return isParsed && mentions(piece.definition[0], columns);
  }

  #needsDropped(piece: Piece): boolean {
    // Dropping `NOT NULL` is never forced, so a key that merely needs it stays.
    return allDependencies(piece).some((id) => this.dropped.has(id) && this.before.get(id)?.role !== "not null");
  }

  /**
   * A table whose rows are copied goes last. Its foreign keys, checks and defaults go first, to free what they need.
   * So do the foreign keys of a dropped table, if a partition that stays would otherwise keep copies of them.
   */
  #stripTables(): void {
    const { tables } = this;
    for (const [id, table] of [...this.before]) {
      if (table.kind !== "table" || tables.stays(table.name)) continue;
      const isCopied = tables.isCopied(table.name);
      if (!isCopied && !descendantsOf(table.name, tables.before).some(({ name }) => tables.stays(name))) continue;
      const { parts = [] } = table;
      const early = parts.filter(({ statements }) => isCopied || statements[0]?.includes(" FOREIGN KEY ("));
      this.before.set(id, { ...table, parts: parts.filter((part) => !early.includes(part)) });
      for (const [index, { statements, dependencies }] of early.entries()) {
        const part: Piece = { kind: "constraint", name: `${id} ${index}`, definition: statements, dependencies };
        this.before.set(idOf(part), part);
      }
    }
  }

  /** A sequence that its column keeps under another name must not start again. */
  #renameSequences(): void {
    const owners = (pieces: Plan["after"], other: Plan["after"]): Piece[] =>
      [...pieces.values()].filter((piece) => piece.role === "owner" && !other.has(piece.dependencies.at(-1) ?? ""));
    const added = owners(this.after, this.before);
    for (const owner of owners(this.before, this.after)) {
      const successor = added.find(({ table, column }) => table === owner.table && column?.name === owner.column?.name);
      const [old, current] = [
        this.before.get(owner.dependencies.at(-1) ?? ""),
        this.after.get(successor?.dependencies.at(-1) ?? ""),
      ];
      if (!old || !current || schemaOf(old.name) !== schemaOf(current.name)) continue;
      added.splice(added.indexOf(successor as Piece), 1);
      this.renames.push(`ALTER SEQUENCE ${old.name} RENAME TO ${localName(current.name)}`);
      const renamed = (text: string): string => text.replaceAll(old.name, () => current.name);
      for (const [id, piece] of [...this.before]) {
        if (piece !== old && !piece.dependencies.includes(idOf(old))) continue;
        const next = {
          ...piece,
          name: renamed(piece.name),
          definition: piece.definition.map(renamed),
          dependencies: piece.dependencies.map(renamed),
        };
        this.before.delete(id);
        this.before.set(idOf(next), next);
      }
    }
  }

  /** An index or a constraint holds no data of its own, so pairing those that are the same guesses nothing. */
  #renameKeys(): void {
    const isInHierarchy = ({ table = "" }: Piece): boolean =>
      (this.tables.before.get(table)?.parents.length ?? 0) > 0 || descendantsOf(table, this.tables.before).length > 0;
    const unpaired = (pieces: Plan["after"], other: Plan["after"]): Piece[] =>
      [...pieces.values()].filter(
        (piece) => !other.has(idOf(piece)) && this.tables.stays(piece.table ?? "") && !isInHierarchy(piece),
      );
    const taken = new Set([...this.before.values()].flatMap(({ index }) => index ?? []));
    const added = new Set(unpaired(this.after, this.before).filter(({ index }) => !taken.has(index ?? "")));
    for (const old of unpaired(this.before, this.after)) {
      const successor = [...added].find((piece) => renamePiece(old, piece));
      if (!successor) continue;
      added.delete(successor);
      this.renames.push(renamePiece(old, successor) as string);
      this.before.delete(idOf(old));
      this.before.set(idOf(successor), {
        ...successor,
        definition: successor.definition.slice(0, 1),
        dependencies: old.dependencies,
      });
    }
  }
}

export function isChanged(before: Piece, after: Piece): boolean {
  return withoutElementCasts(before.definition.join("\n")) !== withoutElementCasts(after.definition.join("\n"));
}

/** A foreign key needs a key of the table that it refers to, and a view that groups by a primary key needs that. */
export function mayNeedKey(piece: Piece, key: Piece): boolean {
  const [sql = ""] = piece.definition;
  const { table, columns = [] } = piece.constraint?.references ?? {};
  if (table !== undefined)
    return table === key.table && columns.every((column) => mentions(key.definition[0], [column]));
  return (
    key.role === "primary key" && sql.includes("GROUP BY") && allDependencies(piece).includes(`table ${key.table}`)
  );
}

/** Finds the types and routines that cannot be altered, and those that are built on them. */
function remadeTypesAndRoutines(
  old: Map<string, Piece>,
  current: Map<string, Piece>,
  oneTransaction: boolean,
): Piece[] {
  const candidates = [...old.values()].filter((piece) => isType(piece) || isRoutine(piece));
  const typeNames = new Set(
    [...current.values()].filter((piece) => isType(piece) || piece.kind === "table").map(({ name }) => name),
  );
  const usesNewValue = (before: Piece, after: Piece): boolean => {
    const added = valuesOf(after)?.filter((value) => !valuesOf(before)?.includes(value)) ?? [];
    return [...current.values()].some(
      (piece) => piece !== after && added.some((value) => usesValue(piece.definition, value)),
    );
  };
  const remade = new Set(
    candidates.filter((before) => {
      const after = current.get(idOf(before));
      if (!after) return isType(before) && typeNames.has(before.name);
      return (
        isChanged(before, after) && (!alterPiece(before, after) || (oneTransaction && usesNewValue(before, after)))
      );
    }),
  );
  for (const piece of remade) {
    for (const other of candidates) if (allDependencies(other).includes(idOf(piece))) remade.add(other);
  }
  return [...remade];
}

export function usesValue(statements: readonly string[], value: string): boolean {
  const literal = value.replaceAll("'", "''");
  return statements.some((sql) => sql.includes(`'${literal}'`) || (/'\{.*\}'::/.test(sql) && sql.includes(literal)));
}
