import type { DdlWriter } from "../../../database/ddl-writer.ts";
import { changesBetween } from "../../../schema/changes.ts";
import { idOf, type SchemaObject } from "../../../schema/objects.ts";
import { definitionOf } from "./definition.ts";
import { ProgramWriter } from "./programs.ts";
import { renameColumn } from "./rename.ts";
import { readServerFacts } from "./server.ts";
import { spell } from "./spelling.ts";
import { alterTable, TableWriter } from "./tables.ts";

const OWN_NAME = /^\s*(?:CONSTRAINT |(?:\w+ )?KEY )?`((?:[^`]|``)+)` /;

export const ddlWriter: DdlWriter = {
  // The server ignores the case of a column's or a key's name, but shows it in results and errors.
  detailOf: (clause) => OWN_NAME.exec(clause)?.[1],

  async rename({ table, column, to }, schema, session) {
    if (column === undefined) return [`RENAME TABLE ${spell(table)} TO ${spell(to)}`];
    const object = schema.objects.find(({ kind, name }) => kind === "table" && name === table) as SchemaObject;
    return alterTable(table, renameColumn(definitionOf(object), column, to, await readServerFacts(session)));
  },

  async write(change) {
    const server = await readServerFacts(change.session);
    const changed = new Set(changesBetween(change.from, change.to).map(idOf));
    const programs = new ProgramWriter(change, changed, server);
    const tables = new TableWriter(change, changed, server);
    const statements = [...programs.beforeTables(), ...tables.write(), ...programs.afterTables()];
    return statements.length > 0 ? [{ statements }] : [];
  },
};
