// Writes the statements that turn one PostgreSQL schema into another.

import type { DdlWriter, Rename, SchemaChange, Step } from "../../../database/ddl-writer.ts";
import type { Session } from "../../../database/engine.ts";
import type { Schema } from "../../../schema/objects.ts";
import { postgres } from "../../../sql/postgres.ts";
import { present } from "../schema/text.ts";
import { writeBuild, writePrivileges } from "./build.ts";
import { Casts } from "./casts.ts";
import { writeDrops } from "./drops.ts";
import { localName, QUALIFIED, schemaOf } from "./names.ts";
import { hasCheckedBody } from "./objects.ts";
import { Online } from "./online.ts";
import { Plan, usesValue } from "./plan.ts";
import { tidier } from "./tidy.ts";
import { valuesOf } from "./types.ts";

const ADD_VALUE = new RegExp(`^ALTER TYPE ${QUALIFIED} ADD VALUE `);

export const ddlWriter: DdlWriter = {
  rename,
  write,
  valuesOf,
  // Later versions have the privilege MAINTAIN and names for NOT NULL, which earlier ones would reject.
  serverVersion: 160000,
};

async function rename({ table, column, to }: Rename, schema: Schema, session: Session): Promise<string[]> {
  const tidy = await tidier(session, schema, schema);
  if (column === undefined) {
    const [source, target] = [schemaOf(table), schemaOf(to)];
    const exists = target === "public" || schema.objects.some(({ kind, name }) => kind === "schema" && name === target);
    return present(
      source !== target && !exists && `CREATE SCHEMA IF NOT EXISTS ${target}`,
      source !== target && `ALTER TABLE ${table} SET SCHEMA ${target}`,
      localName(table) !== localName(to) && `ALTER TABLE ${target}.${localName(table)} RENAME TO ${localName(to)}`,
    ).map(tidy);
  }
  if (schema.objects.some(({ kind, name }) => kind === "type" && name === table)) {
    return [tidy(`ALTER TYPE ${table} RENAME VALUE ${postgres.quoteString(column)} TO ${postgres.quoteString(to)}`)];
  }
  const [names] = await session.query("SELECT quote_ident($1) AS old, quote_ident($2) AS new", [column, to]);
  return [tidy(`ALTER TABLE ${table} RENAME COLUMN ${names?.old} TO ${names?.new}`)];
}

async function write({ from, to, session, isRollback, mayLeaveTransaction }: SchemaChange): Promise<Step[]> {
  const plan = new Plan(from, to, await Casts.read(session, from, to), isRollback);
  let steps = stepsOf(plan, true);
  if (isRollback && (steps.length > 1 || (steps[0]?.noTransaction && !mayLeaveTransaction)))
    steps = stepsOf(plan, false);
  const tidy = await tidier(session, from, to);
  return steps.map((step) => ({ ...step, statements: step.statements.map(tidy) }));
}

function stepsOf(plan: Plan, isOnline: boolean): Step[] {
  const online = new Online(plan, isOnline);
  const { first, last } = writeDrops(plan, online.postponed);
  const all = [...plan.renames, ...first, ...writeBuild(plan, online), ...last, ...writePrivileges(plan)];
  const [values, rest] = [all.filter((sql) => ADD_VALUE.test(sql)), all.filter((sql) => !ADD_VALUE.test(sql))];
  const isUsed = (sql: string): boolean =>
    usesValue(rest, [...postgres.tokens(sql)].find(({ kind }) => kind === "string")?.value ?? "") ||
    rest.some((other) => /^(INSERT|REFRESH)| USING \S+::/.test(other));
  const valuesFirst = isOnline && values.some(isUsed);
  const main = valuesFirst ? rest : all;
  // A body may use what is created after it.
  if (main.some(hasCheckedBody)) main.unshift("SET check_function_bodies = off");

  const {
    indexes,
    indexDrops,
    validations,
    constraints,
    keys,
    keyDrops,
    attachments,
    lastForeignKeys,
    lastValidations,
  } = online;
  const finishing = [...validations, ...constraints, ...keys, ...keyDrops, ...attachments, ...lastForeignKeys];
  const steps: Step[] = [
    { label: "values", statements: valuesFirst ? values : [] },
    { statements: main },
    { label: "indexes", statements: [...indexes, ...indexDrops], noTransaction: true },
    { label: "constraints", statements: finishing },
    { label: "validate", statements: lastValidations },
  ];
  return steps.filter(({ statements }) => statements.length > 0);
}
