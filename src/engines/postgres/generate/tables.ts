// Writes the statements that alter a table, change its parents, or rebuild it.

import type { Column } from "../../../schema/table.ts";
import { postgres } from "../../../sql/postgres.ts";
import { present, words } from "../schema/text.ts";
import { localName, schemaOf, withSuffix } from "./names.ts";
import type { Piece } from "./pieces.ts";
import { changeSettings } from "./settings.ts";
import { isSerial, type TableShape } from "./shape.ts";
import type { Retyping, TableChanges } from "./table-changes.ts";

const ROW_SECURITY = "ROW LEVEL SECURITY";

/** Changes the columns and the table's own settings. A parent's statements reach its partitions and children. */
export function alterTable(before: Piece, after: Piece, tables: TableChanges): string[] {
  const { name } = after;
  const [was, is] = [tables.before.get(name), tables.after.get(name)] as [TableShape, TableShape];
  const { dropped, added, retyped, frozen } = tables.columnsOf(name);
  const isOwn = (column: Column): boolean => !tables.followsParent(name, column);
  const isGone = (sql: string): boolean =>
    dropped.some(
      ({ quotedName }) =>
        sql.includes(` ALTER COLUMN ${quotedName} `) || sql.startsWith(`COMMENT ON COLUMN ${name}.${quotedName} `),
    );
  const retypings = retyped.filter(({ after }) => isOwn(after)).map(retype);
  const nameOf = (option: string): string => option.replace(/ = .*/s, "");
  const reset = was.options.map(nameOf).filter((option) => !is.options.map(nameOf).includes(option));
  const set = is.options.filter((option) => !was.options.includes(option));
  const actions = present(
    ...frozen.flatMap(freeze),
    // A computed column must go before those that it is computed from.
    ...dropped
      .filter(isOwn)
      .sort((a, b) => Number(!a.generated) - Number(!b.generated))
      .map(({ quotedName }) => `DROP COLUMN ${quotedName}`),
    // One statement rewrites the table only once.
    retypings.join(",\n    "),
    ...added
      .filter(isOwn)
      .sort((a, b) => Number(!b.generated) - Number(!a.generated))
      .flatMap((column) => addColumn(column, tables.fillerOf(column))),
    was.unlogged !== is.unlogged && (is.unlogged ? "SET UNLOGGED" : "SET LOGGED"),
    reset.length > 0 && `RESET (${reset.join(", ")})`,
    set.length > 0 && `SET (${set.join(", ")})`,
    was.tablespace !== is.tablespace && `SET TABLESPACE ${is.tablespace ?? "pg_default"}`,
  );
  const settings = changeSettings(
    before.definition.slice(1).filter((sql) => !isGone(sql)),
    after.definition.slice(1),
  );
  return [...actions.map((action) => `ALTER TABLE ${name} ${action}`), ...settings];
}

function addColumn({ definition, quotedName }: Column, filler: string | undefined): string[] {
  if (filler === undefined) return [`ADD COLUMN ${definition}`];
  return [`ADD COLUMN ${definition} DEFAULT ${filler}`, `ALTER COLUMN ${quotedName} DROP DEFAULT`];
}

function retype({ after: { quotedName, type, collation }, using }: Retyping): string {
  return words(
    `ALTER COLUMN ${quotedName} TYPE ${type}`,
    collation && `COLLATE ${collation}`,
    using && `USING ${using}`,
  );
}

/** `DROP EXPRESSION` needs version 13. Unlike `UPDATE`, `USING` copies the values without firing triggers. */
function freeze({ quotedName, type, collation, notNull }: Column): string[] {
  const [old, typed] = [withSuffix(quotedName, "old"), words(type, collation && `COLLATE ${collation}`)];
  return present(
    `RENAME COLUMN ${quotedName} TO ${old}`,
    `ADD COLUMN ${quotedName} ${typed}`,
    `ALTER COLUMN ${quotedName} TYPE ${typed} USING ${old}`,
    notNull && `ALTER COLUMN ${quotedName} SET NOT NULL`,
    `DROP COLUMN ${old}`,
  );
}

export function leaveParents({ name, parents, bound }: TableShape): string[] {
  return parents.map((parent) =>
    bound ? `ALTER TABLE ${parent} DETACH PARTITION ${name}` : `ALTER TABLE ${name} NO INHERIT ${parent}`,
  );
}

export function joinParents({ name, parents, bound }: TableShape): string[] {
  return parents.map((parent) =>
    bound ? `ALTER TABLE ${parent} ATTACH PARTITION ${name} ${bound}` : `ALTER TABLE ${name} INHERIT ${parent}`,
  );
}

/** A rebuilt table waits in a schema of its own, where the names of its indexes and sequences are out of the way. */
export function holdingSchema(table: string): string {
  return withSuffix(schemaOf(table), "rebuilt");
}

export function heldName(table: string): string {
  return `${holdingSchema(table)}.${localName(table)}`;
}

/** Copies the rows of a rebuilt table, and the position of its counters. A partition's rows come through its parent. */
export function copyRows(name: string, tables: TableChanges): string[] {
  const [was, is] = [tables.before.get(name), tables.after.get(name)] as [TableShape, TableShape];
  if (tables.goesWithParent(name)) return [];
  const { retyped } = tables.columnsOf(name);
  const isOld = (column: Column): boolean => was.columns.some((old) => old.name === column.name);
  const columns = is.columns.filter((column) => !column.generated && (isOld(column) || tables.fillerOf(column)));
  const values = columns.map((column) =>
    isOld(column)
      ? (retyped.find(({ after }) => after === column)?.using ?? column.quotedName)
      : tables.fillerOf(column),
  );
  const target = words(
    `INSERT INTO ${name}`,
    columns.length > 0 && `(${columns.map(({ quotedName }) => quotedName).join(", ")})`,
    columns.some(({ identity }) => identity === "always") && "OVERRIDING SYSTEM VALUE",
  );
  const source = words("SELECT", values.join(", "), "FROM", !was.partitionKey && "ONLY", heldName(name));
  const counters = columns.filter(hasCounter).map((column) => {
    const old = was.columns.find((each) => each.name === column.name) as Column;
    if (!hasCounter(old)) return continueAfterRows(name, column, sequenceOf(name, column), "1");
    return `SELECT setval(${sequenceOf(name, column)}, nextval(${sequenceOf(heldName(name), column)}), false)`;
  });
  // Forced row security would hide the rows from the table's owner.
  const [wasForced, isForced] = [was, is].map(({ settings }) =>
    settings.includes(`ALTER TABLE ${name} FORCE ${ROW_SECURITY}`),
  );
  return present(
    wasForced && `ALTER TABLE ${heldName(name)} NO FORCE ${ROW_SECURITY}`,
    isForced && `ALTER TABLE ${name} NO FORCE ${ROW_SECURITY}`,
    `${target}\n${source}`,
    ...counters,
    isForced && `ALTER TABLE ${name} FORCE ${ROW_SECURITY}`,
  );
}

function hasCounter(column: Column): boolean {
  return column.identity !== undefined || isSerial(column);
}

export function sequenceOf(table: string, { name }: Column): string {
  return `pg_get_serial_sequence(${postgres.quoteString(table)}, ${postgres.quoteString(name)})`;
}

/** Makes a new counter go on after the values that the column has already. */
export function continueAfterRows(table: string, { quotedName }: Column, sequence: string, start: string): string {
  return `SELECT setval(${sequence}, max(${quotedName})) FROM ${table} HAVING max(${quotedName}) >= ${start}`;
}
