import { indented } from "../../../schema/stored-sql.ts";
import type { Column } from "../../../schema/table.ts";
import type { Catalog } from "./catalog.ts";
import type { DraftPart } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { optionsClause } from "./foreign.ts";
import type { ColumnRow, Relation } from "./relations.ts";
import { type Sequence, sequenceOptions } from "./sequences.ts";
import { isDefaultName, present, unquoted, words } from "./text.ts";

const IDENTITIES = { a: "always", d: "by default" } as const;
const SERIALS: Readonly<Record<string, string>> = { smallint: "smallserial", integer: "serial", bigint: "bigserial" };

/** A column or a constraint: its line in `CREATE TABLE`, if it has one, and the statements that follow. */
export interface Member {
  readonly line?: string | undefined;
  readonly after: readonly string[];
  /** Those statements must wait until the partition is attached. */
  readonly isLate?: boolean;
}

export interface TableMember extends Member {
  readonly addresses: readonly string[];
  readonly needs?: readonly string[];
  /** The piece that can be added later. `rest` returns the member without it. */
  readonly part?: (DraftPart & { rest(): Member }) | undefined;
}

/** @param line The column's line in `CREATE TABLE`, if it has one. */
export function columnOf({ name, type, notNull, default: value, traits }: ColumnRow, line: string | undefined): Column {
  const expression = value === null ? undefined : stable(value);
  return {
    name: unquoted(name),
    quotedName: name,
    type,
    notNull,
    default: traits?.generated ? undefined : expression,
    generated: traits?.generated && expression ? { expression, stored: traits.generated === "s" } : undefined,
    identity: traits?.identity ? IDENTITIES[traits.identity] : undefined,
    collation: traits?.collation ?? undefined,
    inherited: traits?.local === false,
    definition: line ?? words(name, type, expression && `DEFAULT ${expression}`, notNull && "NOT NULL"),
    clause: line && indented(line),
  };
}

export function columnSettings(catalog: Catalog, relation: Relation, column: ColumnRow): string[] {
  return [
    ...(column.traits?.tuning ?? []).map((setting) => alterColumn(relation, column, `SET ${setting}`)),
    ...catalog.comment(relation.address, `COLUMN ${relation.name}.${column.name}`, column.number),
  ];
}

export function alterColumn(relation: Relation, column: ColumnRow, action: string): string {
  return `ALTER TABLE ONLY ${relation.name} ALTER COLUMN ${column.name} ${action}`;
}

/** Whether `CREATE TABLE` lists the member. A partition is created alone and then attached. */
export function isDeclared(table: Relation, member: { readonly local: boolean } | null): boolean {
  return member?.local !== false || table.partitionBound !== null;
}

export function columnMember(catalog: Catalog, table: Relation, column: ColumnRow): TableMember {
  const { collation, generated, parentDefault } = column.traits ?? {};
  const declared = isDeclared(table, column.traits);
  const notNull = notNullClause(catalog, table, column);
  const owned = table.sequences.filter((sequence) => sequence.column === column.number);
  const builtIn = owned.find((sequence) => sequence.identity || (notNull && isSerial(table, column, sequence)));
  const separate = owned.filter((sequence) => sequence !== builtIn);
  const serial = builtIn && !builtIn.identity ? SERIALS[column.type] : undefined;
  const identity = builtIn?.identity && identityClause(table, column, builtIn);
  const value = column.default === null || serial ? undefined : stable(column.default);
  const defaultClause = value && !generated ? `DEFAULT ${value}` : undefined;

  const write = (withDefault: string | undefined): Member => {
    const rest = words(
      !table.ofType && collation && `COLLATE ${collation}`,
      withDefault,
      generated && `GENERATED ALWAYS AS (${value}) ${generated === "s" ? "STORED" : "VIRTUAL"}`,
      !table.ofType && identity,
      notNull,
    );
    const type = table.ofType ? "WITH OPTIONS" : (serial ?? column.type);
    const line = declared && (!table.ofType || rest) ? words(column.name, type, rest) : undefined;
    const comment = catalog.comment(table.address, `COLUMN ${table.name}.${column.name}`, column.number);
    if (!column.traits && owned.length === 0) return { line, after: comment };

    const actions = present(
      !declared && withDefault && `SET ${withDefault}`,
      table.partitionBound === null && parentDefault && column.default === null && "DROP DEFAULT",
      !declared && notNull && "SET NOT NULL",
      (!declared || table.ofType) && identity && `ADD ${identity}`,
      optionsClause(column.traits?.foreignOptions),
    );
    const after = [
      ...actions.map((action) => alterColumn(table, column, action)),
      ...separate.map(({ name }) => `ALTER SEQUENCE ${name} OWNED BY ${table.name}.${column.name}`),
      ...(builtIn ? catalog.comment(builtIn.address, `SEQUENCE ${builtIn.name}`) : []),
      ...columnSettings(catalog, table, column),
    ];
    return { line, after };
  };

  const { line, after } = write(defaultClause);
  const { defaultAddress: address } = column;
  const part =
    defaultClause && address
      ? { address, statements: [alterColumn(table, column, `SET ${defaultClause}`)], rest: () => write(undefined) }
      : undefined;
  const needs = separate.map((sequence) => sequence.address);
  return { line, after, part, needs, addresses: present(builtIn?.address, !part && address) };
}

/** From PostgreSQL 18 on, `NOT NULL` is a constraint with a name. If it cannot be inline, it becomes a table constraint. */
function notNullClause(catalog: Catalog, table: Relation, column: ColumnRow): string | undefined {
  if (catalog.version < 180000) {
    return column.notNull && (isDeclared(table, column.traits) || !column.traits?.parentNotNull)
      ? "NOT NULL"
      : undefined;
  }
  const constraint = table.constraints.find(({ type, firstColumn }) => type === "n" && firstColumn === column.number);
  if (!constraint || !isDeclared(table, constraint) || !carriesNotNull(table, column, constraint)) return undefined;
  // The server's name outlasts a rename of the table or the column, and no rollback can be expected to restore it.
  const usual = catalog.roundTrip
    ? /_not_null\d*$/.test(constraint.bareName)
    : !constraint.nameShared && isDefaultName(constraint.bareName, table.bareName, unquoted(column.name), "not_null");
  const noInherit = constraint.definition.endsWith(" NO INHERIT");
  // An older server keeps no name to compare it with.
  const named = !usual && (catalog.counterpartVersion ?? catalog.version) >= 180000;
  return words(named && `CONSTRAINT ${constraint.name}`, "NOT NULL", noInherit && "NO INHERIT");
}

export function carriesNotNull(table: Relation, column: ColumnRow, { definition }: { definition: string }): boolean {
  return isDeclared(table, column.traits) && !definition.endsWith(" NOT VALID");
}

/** Whether the word `serial` would make exactly this sequence and this default. */
function isSerial(table: Relation, column: ColumnRow, sequence: Sequence): boolean {
  return (
    isDeclared(table, column.traits) &&
    !table.ofType &&
    column.default === `nextval('${sequence.name.replaceAll("'", "''")}'::regclass)` &&
    sequence.type === column.type &&
    sequence.unlogged === table.unlogged &&
    sequenceOptions(sequence).length === 0 &&
    isDefaultName(sequence.bareName, table.bareName, unquoted(column.name), "seq")
  );
}

function identityClause(table: Relation, column: ColumnRow, sequence: Sequence): string {
  const options = words(
    !isDefaultName(sequence.bareName, table.bareName, unquoted(column.name), "seq") && `SEQUENCE NAME ${sequence.name}`,
    ...sequenceOptions(sequence),
  );
  return words(
    "GENERATED",
    column.traits?.identity === "a" ? "ALWAYS" : "BY DEFAULT",
    "AS IDENTITY",
    options && `(${options})`,
  );
}
