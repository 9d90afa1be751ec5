import { parseConstraint } from "../../../schema/parse-table.ts";
import { indented } from "../../../schema/stored-sql.ts";
import { postgres } from "../../../sql/postgres.ts";
import { compareText } from "../../../text.ts";
import type { Catalog } from "./catalog.ts";
import { carriesNotNull, columnMember, columnOf, isDeclared, type Member, type TableMember } from "./columns.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { optionsClause } from "./foreign.ts";
import { type Index, indexDraft, indexSettings } from "./indexes.ts";
import type { ColumnRow, Constraint, Relation } from "./relations.ts";
import { block, present, words } from "./text.ts";

interface ConstraintMember extends TableMember {
  /** Its text from the word `CONSTRAINT` on, if the table declares it. */
  readonly text?: string;
}

export function tableDraft(catalog: Catalog, table: Relation): Draft {
  const { address, name, foreign, partitionBound } = table;
  const kind = foreign ? "foreign table" : "table";
  const rows = inStableOrder(table);
  const columns = rows.map((column) => columnMember(catalog, table, column));
  const constraints = table.constraints.map((constraint) => constraintMember(catalog, table, constraint));
  const members: TableMember[] = [
    ...columns,
    ...constraints,
    // These must exist when the partition is attached, or the server would make them under names of its own choice.
    ...table.indexes
      .filter(({ root, constrained }) => root !== null && !constrained)
      .map((index) => ({ addresses: [index.address], after: indexDraft(catalog, index).definition })),
  ];
  const target = `${kind.toUpperCase()} ${name}`;
  const head = words("CREATE", table.unlogged && "UNLOGGED", target, table.ofType && `OF ${table.ofType}`);
  const tail = present(
    partitionBound === null && table.parents.length > 0 && `INHERITS (${table.parents.join(", ")})`,
    table.partitionKey && `PARTITION BY ${table.partitionKey}`,
    ...storageClauses(table),
    foreign && words(`SERVER ${foreign.server}`, optionsClause(foreign.options)),
  );
  const linesOf = (all: readonly Member[]): string[] => present(...all.map(({ line }) => line));
  const afterOf = (all: readonly Member[]): string[] => [
    ...catalog.comment(address, target),
    ...all.flatMap(({ after, isLate }) => (isLate ? [] : after)),
    ...tableSettings(table),
    ...all.flatMap(({ after, isLate }) => (isLate ? after : [])),
  ];

  const without = (parts: ReadonlySet<string>): string[] => {
    const kept = members.map((member) => (member.part && parts.has(member.part.address) ? member.part.rest() : member));
    const lines = linesOf(kept);
    return [words(head, (lines.length > 0 || !table.ofType) && block(lines), ...tail), ...afterOf(kept)];
  };
  return {
    kind,
    name,
    partOf: partitionBound ? `table ${table.parents[0]}` : undefined,
    addresses: [address, ...members.flatMap(({ addresses }) => addresses)],
    needs: members.flatMap(({ needs }) => needs ?? []),
    definition: without(new Set()),
    clauses: () => [
      words(head, ...tail),
      ...linesOf(members).map(indented),
      ...afterOf(members),
      ...attachments(table),
    ],
    structure: () => ({
      columns: rows.map((row, index) => columnOf(row, columns[index]?.line)),
      constraints: constraints.flatMap(({ text, line, after }) =>
        text ? [{ ...parseConstraint(text, postgres), clause: line ? indented(line) : after[0] }] : [],
      ),
    }),
    parts: members.flatMap(({ part }) => part ?? []),
    without,
  };
}

/** Attaching the partition does this implicitly, so it is compared but not written. */
function attachments({ indexes }: Relation): string[] {
  return present(...indexes.map(({ name, parent }) => parent && `ALTER INDEX ${parent} ATTACH PARTITION ${name}`));
}

/** Attaching a partition takes over those of its constraints that fit the parent's, so its own must be added afterwards. */
function mustFollowAttaching(table: Relation, constraint: Constraint): boolean {
  if (table.partitionBound === null) return false;
  if (constraint.type !== "f") return hidesAttachedKey(table, constraint);
  const refersToItself = table.indexes.some(({ oid }) => oid === constraint.index);
  return (
    constraint.repeatsInherited || (refersToItself && table.constraints.some((key) => hidesAttachedKey(table, key)))
  );
}

/** Each index of the parent gets the first index that fits it, which must not be a key of the partition's own. */
function hidesAttachedKey({ indexes, constraints }: Relation, constraint: Constraint): boolean {
  if (constraint.type !== "p" && constraint.type !== "u") return false;
  const own = indexes.find(({ oid }) => oid === constraint.index);
  const earlier = constraints.slice(0, constraints.indexOf(constraint)).map(({ index }) => index);
  const isLaterTwin = ({ oid, parent, uniqueKey }: Index): boolean =>
    parent !== null && uniqueKey === own?.uniqueKey && !earlier.includes(oid);
  return own?.parent === null && indexes.some(isLaterTwin);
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
    table.replicaIdentity === "n" && !table.foreign && `ALTER TABLE ${table.name} REPLICA IDENTITY NOTHING`,
    table.rowSecurity && `ALTER TABLE ${table.name} ENABLE ROW LEVEL SECURITY`,
    table.forceRowSecurity && `ALTER TABLE ${table.name} FORCE ROW LEVEL SECURITY`,
    table.partitionBound && `ALTER TABLE ${table.parents[0]} ATTACH PARTITION ${table.name} ${table.partitionBound}`,
  );
}

function constraintMember(catalog: Catalog, table: Relation, constraint: Constraint): ConstraintMember {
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
  const isLate = mustFollowAttaching(table, constraint);
  const placed = !isLate && fitsInline(table, constraint) ? { line, after: settings } : { after: added };
  const member = { ...placed, text: line, isLate };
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
