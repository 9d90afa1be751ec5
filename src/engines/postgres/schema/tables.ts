import { compareText } from "../../../text.ts";
import type { Catalog } from "./catalog.ts";
import { carriesNotNull, columnMember, isDeclared, type Member, type TableMember } from "./columns.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { type Index, indexDraft, indexSettings } from "./indexes.ts";
import type { ColumnRow, Constraint, Relation } from "./relations.ts";
import { block, present, words } from "./text.ts";

export function tableDraft(catalog: Catalog, table: Relation): Draft {
  const { address, name } = table;
  const members: TableMember[] = [
    ...inStableOrder(table).map((column) => columnMember(catalog, table, column)),
    ...table.constraints.map((constraint) => constraintMember(catalog, table, constraint)),
    // These must exist when the partition is attached, or the server would make them under names of its own choice.
    ...table.indexes
      .filter(({ root, constrained }) => root !== null && !constrained)
      .map((index) => ({ addresses: [index.address], after: indexDraft(catalog, index).definition })),
  ];
  const head = words("CREATE", table.unlogged && "UNLOGGED", "TABLE", name, table.ofType && `OF ${table.ofType}`);
  const tail = present(
    table.partitionBound === null && table.parents.length > 0 && `INHERITS (${table.parents.join(", ")})`,
    table.partitionKey && `PARTITION BY ${table.partitionKey}`,
    ...storageClauses(table),
  );
  const linesOf = (all: readonly Member[]): string[] => present(...all.map(({ line }) => line));
  const afterOf = (all: readonly Member[]): string[] => [
    ...catalog.comment(address, `TABLE ${name}`),
    ...all.flatMap(({ after }) => after),
    ...tableSettings(table),
  ];

  const without = (parts: ReadonlySet<string>): string[] => {
    const kept = members.map((member) => (member.part && parts.has(member.part.address) ? member.part.rest() : member));
    const lines = linesOf(kept);
    return [words(head, (lines.length > 0 || !table.ofType) && block(lines), ...tail), ...afterOf(kept)];
  };
  return {
    kind: "table",
    name,
    addresses: [address, ...members.flatMap(({ addresses }) => addresses)],
    needs: members.flatMap(({ needs }) => needs ?? []),
    definition: without(new Set()),
    clauses: () => [words(head, ...tail), ...linesOf(members).map((line) => `    ${line}`), ...afterOf(members)],
    parts: members.flatMap(({ part }) => part ?? []),
    without,
  };
}

/** Sorts inherited columns by name. Their position depends on when the parent got them, which a load changes. */
function inStableOrder(table: Relation): ColumnRow[] {
  const own = table.columns.filter(({ traits }) => isDeclared(table, traits));
  const inherited = table.columns.filter((column) => !own.includes(column));
  return [...own, ...inherited.sort((a, b) => compareText(a.name, b.name))];
}

export function storageClauses({ method, options, tablespace }: Relation): string[] {
  return present(method && `USING ${method}`, options && `WITH (${options})`, tablespace && `TABLESPACE ${tablespace}`);
}

function tableSettings(table: Relation): string[] {
  return present(
    table.replicaIdentity === "f" && `ALTER TABLE ${table.name} REPLICA IDENTITY FULL`,
    table.replicaIdentity === "n" && `ALTER TABLE ${table.name} REPLICA IDENTITY NOTHING`,
    table.rowSecurity && `ALTER TABLE ${table.name} ENABLE ROW LEVEL SECURITY`,
    table.forceRowSecurity && `ALTER TABLE ${table.name} FORCE ROW LEVEL SECURITY`,
    table.partitionBound && `ALTER TABLE ${table.parents[0]} ATTACH PARTITION ${table.name} ${table.partitionBound}`,
  );
}

function constraintMember(catalog: Catalog, table: Relation, constraint: Constraint): TableMember {
  const { address, type } = constraint;
  const index = type === "f" ? undefined : table.indexes.find(({ oid }) => oid === constraint.index);
  const settings = [
    ...catalog.comment(address, `CONSTRAINT ${constraint.name} ON ${table.name}`),
    ...(index ? indexSettings(catalog, index) : []),
  ];
  const column = type === "n" && table.columns.find(({ number }) => number === constraint.firstColumn);
  if (!isDeclared(table, constraint) || (column && carriesNotNull(table, column, constraint))) {
    return { addresses: [], after: settings };
  }

  const line = `CONSTRAINT ${constraint.name} ${constraintText(constraint, index)}`;
  const added = [`ALTER TABLE ${table.name} ADD ${line}`, ...settings];
  const member = fitsInline(table, constraint) ? { line, after: settings } : { after: added };
  if (type === "p" || type === "u" || type === "n") return { ...member, addresses: [address] };
  // Partitions inherit a constraint that is added to the parent later.
  const statements = constraint.local ? added : [];
  return { ...member, addresses: [], part: { address, statements, rest: () => ({ after: [] }) } };
}

/** The server prints an index's storage options only for an exclusion constraint. */
function constraintText({ type, definition }: Constraint, index: Index | undefined): string {
  if (type === "x" || !index?.options) return stable(definition);
  return definition.replace(/( DEFERRABLE( INITIALLY DEFERRED)?)?$/, (timing) => ` WITH (${index.options})${timing}`);
}

/** `CREATE TABLE` ignores `NOT VALID`, and merges constraints that would make the same index. */
function fitsInline(table: Relation, constraint: Constraint): boolean {
  if (constraint.definition.endsWith(" NOT VALID")) return false;
  if (constraint.type !== "u" && constraint.type !== "x") return true;
  const indexOf = ({ definition }: Constraint): string => definition.replace(/^PRIMARY KEY/, "UNIQUE");
  return table.constraints.find((other) => indexOf(other) === indexOf(constraint)) === constraint;
}
