import type { Catalog } from "./catalog.ts";
import { stable } from "./expression.ts";
import type { DraftPart } from "./link.ts";
import type { Column, Relation } from "./relations.ts";
import { type Sequence, sequenceOptions } from "./sequences.ts";
import { isDefaultName, present, words } from "./text.ts";

const SERIALS: Readonly<Record<string, string>> = { smallint: "smallserial", integer: "serial", bigint: "bigserial" };

/** A column or a constraint: its line in `CREATE TABLE`, if it has one, and the statements that follow. */
export interface Member {
  readonly line?: string | undefined;
  readonly after: readonly string[];
}

export interface TableMember extends Member {
  readonly addresses: readonly string[];
  readonly needs?: readonly string[];
  /** What can be added later, and the member as it is without that. */
  readonly part?: (DraftPart & { rest(): Member }) | undefined;
}

export function columnSettings(catalog: Catalog, relation: Relation, column: Column): string[] {
  return [
    ...(column.tuning ?? []).map((setting) => alterColumn(relation, column, `SET ${setting}`)),
    ...catalog.comment(relation.address, `COLUMN ${relation.name}.${column.name}`, column.number),
  ];
}

export function alterColumn(relation: Relation, column: Column, action: string): string {
  return `ALTER TABLE ONLY ${relation.name} ALTER COLUMN ${column.name} ${action}`;
}

/** Whether the table's definition spells the member out. A partition is created alone and then attached. */
export function isSpelledOut(table: Relation, member: { readonly local: boolean }): boolean {
  return member.local || table.partitionBound !== null;
}

export function columnMember(catalog: Catalog, table: Relation, column: Column): TableMember {
  const spelledOut = isSpelledOut(table, column);
  const inherits = table.partitionBound === null && column.parentDefault !== null;
  const notNull = notNullClause(catalog, table, column);
  const owned = table.sequences.filter((sequence) => sequence.column === column.number);
  const builtIn = owned.find((sequence) => sequence.identity || (notNull && isSerial(table, column, sequence)));
  const serial = builtIn && !builtIn.identity ? SERIALS[column.type] : undefined;
  const separate = owned.filter((sequence) => sequence !== builtIn);
  const value = column.default === null || serial ? undefined : stable(column.default);
  const identity = builtIn?.identity && identityClause(table, column, builtIn);

  const write = (defaultValue: string | undefined): Member => {
    const traits = present(
      !table.ofType && column.collation && `COLLATE ${column.collation}`,
      defaultValue && `DEFAULT ${defaultValue}`,
      column.generated && `GENERATED ALWAYS AS (${value}) ${column.generated === "s" ? "STORED" : "VIRTUAL"}`,
      !table.ofType && identity,
      notNull,
    );
    const alter = (action: string): string => alterColumn(table, column, action);
    const listed = spelledOut && (!table.ofType || traits.length > 0);
    return {
      line: listed ? words(column.name, table.ofType ? "WITH OPTIONS" : (serial ?? column.type), ...traits) : undefined,
      after: present(
        !spelledOut && defaultValue && alter(`SET DEFAULT ${defaultValue}`),
        inherits && column.parentDefault && column.default === null && alter("DROP DEFAULT"),
        !spelledOut && notNull && alter("SET NOT NULL"),
        (!spelledOut || table.ofType) && identity && alter(`ADD ${identity}`),
        ...separate.map(({ name }) => `ALTER SEQUENCE ${name} OWNED BY ${table.name}.${column.name}`),
        ...(builtIn ? catalog.comment(builtIn.address, `SEQUENCE ${builtIn.name}`) : []),
        ...columnSettings(catalog, table, column),
      ),
    };
  };

  const defaultValue = column.generated ? undefined : value;
  const part =
    defaultValue && column.defaultAddress
      ? {
          address: column.defaultAddress,
          statements: [alterColumn(table, column, `SET DEFAULT ${defaultValue}`)],
          rest: () => write(undefined),
        }
      : undefined;
  return {
    ...write(defaultValue),
    addresses: present(builtIn?.address, !part && column.defaultAddress),
    needs: separate.map(({ address }) => address),
    part,
  };
}

/** From PostgreSQL 18 on, `NOT NULL` is a constraint with a name. One that a column cannot carry is left to the table. */
function notNullClause(catalog: Catalog, table: Relation, column: Column): string | undefined {
  if (catalog.version < 180000) {
    return column.notNull && (isSpelledOut(table, column) || !column.parentNotNull) ? "NOT NULL" : undefined;
  }
  const constraint = table.constraints.find(({ type, firstColumn }) => type === "n" && firstColumn === column.number);
  if (!constraint || !isSpelledOut(table, constraint) || !carriesNotNull(table, column, constraint)) return undefined;
  const usual =
    !constraint.nameShared && isDefaultName(constraint.bareName, table.bareName, column.bareName, "not_null");
  const noInherit = constraint.definition.endsWith(" NO INHERIT");
  return words(!usual && `CONSTRAINT ${constraint.name}`, "NOT NULL", noInherit && "NO INHERIT");
}

export function carriesNotNull(table: Relation, column: Column, { definition }: { definition: string }): boolean {
  return isSpelledOut(table, column) && !definition.endsWith(" NOT VALID");
}

/** Whether the word `serial` would make exactly this sequence and this default. */
function isSerial(table: Relation, column: Column, sequence: Sequence): boolean {
  return (
    isSpelledOut(table, column) &&
    !table.ofType &&
    column.default === `nextval('${sequence.name.replaceAll("'", "''")}'::regclass)` &&
    sequence.type === column.type &&
    sequence.unlogged === table.unlogged &&
    sequenceOptions(sequence).length === 0 &&
    isDefaultName(sequence.bareName, table.bareName, column.bareName, "seq")
  );
}

function identityClause(table: Relation, column: Column, sequence: Sequence): string {
  const options = words(
    !isDefaultName(sequence.bareName, table.bareName, column.bareName, "seq") && `SEQUENCE NAME ${sequence.name}`,
    ...sequenceOptions(sequence),
  );
  return words(
    "GENERATED",
    column.identity === "a" ? "ALWAYS" : "BY DEFAULT",
    "AS IDENTITY",
    options && `(${options})`,
  );
}
