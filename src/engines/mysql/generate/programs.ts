// Writes the changes to everything but tables: sequences, routines, views, triggers and events.

import type { SchemaChange } from "../../../database/ddl-writer.ts";
import { idOf, migratedObjects, type SchemaObject } from "../../../schema/objects.ts";
import { orderObjects } from "../../../schema/order.ts";
import type { ServerFacts } from "./server.ts";
import { spell, tidy, viewDefinition } from "./spelling.ts";

const SEQUENCE_OPTION = /\b(?:(?:start with|minvalue|maxvalue|increment by|cache) -?\d+|nocache|nocycle|cycle)(?= )/g;
const LOSES_GRANTS = "-- MySQL forgets the privileges that were granted on a routine when it is dropped.\n";

export class ProgramWriter {
  readonly #old: ReadonlyMap<string, SchemaObject>;
  readonly #wanted: ReadonlyMap<string, SchemaObject>;
  readonly #changed: Set<string>;
  readonly #server: ServerFacts;

  /** @param changed The ids of the objects that differ. */
  constructor({ from, to }: SchemaChange, changed: ReadonlySet<string>, server: ServerFacts) {
    const byId = (objects: readonly SchemaObject[]): Map<string, SchemaObject> =>
      new Map(orderObjects(objects).objects.map((object) => [idOf(object), object]));
    this.#old = byId(migratedObjects(from));
    this.#wanted = byId(migratedObjects(to));
    this.#changed = new Set(changed);
    this.#server = server;

    // Triggers fire in the order of their creation, so those that follow a new one are created again.
    for (const [id, { kind, dependencies }] of this.#wanted) {
      const follows = (other: string): boolean =>
        this.#wanted.get(other)?.kind === "trigger" && this.#changed.has(other);
      if (kind === "trigger" && dependencies.some(follows)) this.#changed.add(id);
    }
  }

  beforeTables(): string[] {
    const drops = this.#removed().filter((object) => object.kind !== "sequence" && !this.#goesWithTable(object));
    const sequences = this.#written().filter(({ kind }) => kind === "sequence");
    return [...drops.map(drop), ...sequences.flatMap((sequence) => this.#sequence(sequence))];
  }

  afterTables(): string[] {
    const inEffect = new Map(Object.entries(this.#server.settings));
    const switchTo = (own?: SchemaObject["settings"]): string[] => {
      const changed = Object.entries({ ...this.#server.settings, ...own }).filter(
        ([name, sql]) => inEffect.get(name) !== sql,
      );
      for (const [name, sql] of changed) inEffect.set(name, sql);
      return changed.map(([, sql]) => sql);
    };
    const programs = this.#written().filter(({ kind }) => kind !== "sequence");
    return [
      ...this.#removed()
        .filter(({ kind }) => kind === "sequence")
        .map(drop),
      ...programs.flatMap((object) => [...switchTo(object.settings), ...this.#program(object)]),
      ...switchTo(),
    ];
  }

  #removed(): SchemaObject[] {
    return [...this.#old.values()].filter((old) => old.kind !== "table" && !this.#wanted.has(idOf(old))).reverse();
  }

  #written(): SchemaObject[] {
    return [...this.#wanted.values()].filter((object) => object.kind !== "table" && this.#changed.has(idOf(object)));
  }

  #goesWithTable({ table }: SchemaObject): boolean {
    return table !== undefined && !this.#wanted.has(idOf({ kind: "table", name: table }));
  }

  /** Altering a sequence keeps its position. */
  #sequence(sequence: SchemaObject): string[] {
    const [before, after = ""] = [this.#old.get(idOf(sequence))?.definition[0], sequence.definition[0]];
    if (before === undefined) return [tidy(after)];
    const optionsOf = (sql: string): string[] => sql.match(SEQUENCE_OPTION) ?? [];
    const commentOf = (sql: string): string => / COMMENT=('.*')/s.exec(sql)?.[1] ?? "''";
    const options = optionsOf(after).filter((option) => !optionsOf(before).includes(option));
    const name = spell(sequence.name);
    return [
      ...(options.length > 0 ? [`ALTER SEQUENCE ${name} ${options.join(" ").toUpperCase()}`] : []),
      ...(commentOf(before) === commentOf(after) ? [] : [`ALTER TABLE ${name} COMMENT=${commentOf(after)}`]),
    ];
  }

  #program(object: SchemaObject): string[] {
    const {
      kind,
      definition: [text = ""],
    } = object;
    const sql = kind === "view" ? viewDefinition(text) : withPlainName(text);
    const old = this.#old.get(idOf(object));
    if (!old || this.#goesWithTable(old)) return [sql];
    const isRoutine = kind === "function" || kind === "procedure";
    // Replacing keeps the privileges on the object, and leaves no moment at which it is missing.
    if (kind === "view" || (isRoutine && this.#server.mariadb)) return [sql.replace(/^CREATE /, "CREATE OR REPLACE ")];
    return [(isRoutine ? LOSES_GRANTS : "") + drop(old), sql];
  }
}

/** The server quotes these names itself. It keeps the rest, and all of a trigger, as its author wrote it. */
function withPlainName(sql: string): string {
  return sql.replace(/(?<=^CREATE (?:FUNCTION|PROCEDURE|EVENT) )`(\w+)`/, (_, name: string) => spell(name));
}

function drop({ kind, name }: SchemaObject): string {
  return `DROP ${kind.toUpperCase()} ${spell(name)}`;
}
