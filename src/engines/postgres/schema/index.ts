import { setImmediate } from "node:timers/promises";
import type { Session } from "../../../database/engine.ts";
import type { ReadOptions, SchemaTools } from "../../../database/schema-tools.ts";
import { parametersOf } from "../../../database/url.ts";
import { flatAll } from "../../../lists.ts";
import type { Schema } from "../../../schema/objects.ts";
import type { Statement } from "../../../sql/dialect.ts";
import type { PostgresSession } from "../session.ts";
import { readAttachments, readEventTriggers } from "./attachments.ts";
import { withBodyDependencies } from "./bodies.ts";
import { type Catalog, withCatalog } from "./catalog.ts";
import { resolveDependencies } from "./dependencies.ts";
import { dumper } from "./dumper.ts";
import { canonical } from "./expression.ts";
import { readForeignServers, secretOptions } from "./foreign.ts";
import { indexDraft } from "./indexes.ts";
import { readCollations, readExtensions, readSchemas } from "./namespaces.ts";
import { readCasts, readOperators } from "./operators.ts";
import { readPublications } from "./publications.ts";
import { readRelations } from "./relations.ts";
import { readRoutines } from "./routines.ts";
import { sequenceDraft } from "./sequences.ts";
import { tableDraft } from "./tables.ts";
import { splitName } from "./text.ts";
import { readTextSearch } from "./text-search.ts";
import { readTypes } from "./types.ts";
import { readUnsupported } from "./unsupported.ts";
import { readViews } from "./views.ts";

export const schemaTools: SchemaTools = {
  read,
  readsPrivileges: true,
  preamble: [
    "SET client_encoding = 'UTF8'",
    "SET standard_conforming_strings = on",
    // A body may name what comes later in the file.
    "SET check_function_bodies = off",
  ],
  booleans: ["false", "true"],
  adapt: (statements) => statements.flatMap(adapt),
  quoteTable,
  contentTools: async () => (await import("../contents.ts")).contentTools,
  dumper,
};

function quoteTable(session: Session, name: string): Promise<string> {
  return (session as PostgresSession).fullName(name);
}

async function read(session: Session, options: ReadOptions): Promise<Schema> {
  const { historyTable, url = "" } = options;
  const history = await quoteTable(session, historyTable);
  const scope = {
    searchPath: parametersOf(url).get("search_path"),
    counterpartVersion: options.counterpart?.serverVersion,
    roundTrip: options.roundTrip,
  };
  return withCatalog(session, scope, async (catalog) => {
    const cached = options.roundTrip ? await (await import("./cache.ts")).withCache(session, catalog) : catalog;
    return readCatalog(cached, history, options);
  });
}

/** The number of round trips is the same for any schema. */
async function readCatalog(catalog: Catalog, historyTable: string, options: ReadOptions): Promise<Schema> {
  const { relations, sequences } = await readRelations(catalog, historyTable);
  const isView = ({ kind }: { kind: string }): boolean => kind === "v" || kind === "m";
  const oids = relations.map(({ oid }) => oid);
  const seldom = catalog.dependingOn("seldom");
  const [unsupported, servers, first, views, last, tables] = await Promise.all([
    readUnsupported(catalog.dependingOn("routines", "types")),
    readForeignServers(seldom),
    flatAll([
      readSchemas(catalog),
      readExtensions(seldom),
      readCollations(seldom),
      readTypes(catalog.dependingOn("types")),
      readRoutines(catalog.dependingOn("routines")),
      readOperators(seldom),
      readCasts(seldom),
      readTextSearch(seldom),
    ]),
    readViews(catalog, relations.filter(isView)),
    flatAll([
      readAttachments(catalog.dependingOn("attachments"), oids),
      readPublications(catalog, oids),
      readEventTriggers(seldom),
    ]),
    // The server answers those queries while this process builds the table definitions.
    setImmediate().then(() =>
      relations.filter((relation) => !isView(relation)).map((table) => tableDraft(catalog, table)),
    ),
  ]);
  const inTables = new Set(tables.flatMap(({ addresses }) => addresses));
  const indexes = relations
    .flatMap(({ indexes }) => indexes)
    .filter((index) => !index.constrained && index.root === null);

  const { objects, creatorOf } = await resolveDependencies(catalog, [
    ...first,
    ...servers.drafts,
    ...sequences.filter(({ address }) => !inTables.has(address)).map((sequence) => sequenceDraft(catalog, sequence)),
    ...tables,
    ...views,
    ...indexes.filter(({ valid }) => valid).map((index) => indexDraft(catalog, index)),
    ...last,
  ]);
  const history = relations.find(({ isHistory }) => isHistory)?.name;
  const { counterpart } = options;
  const privileges = options.privileges
    ? await (await import("./privileges.ts")).readPrivileges(catalog, { history, counterpart, creatorOf })
    : undefined;
  return {
    objects: [...withBodyDependencies(objects), ...(privileges?.objects ?? [])],
    unsupported: [
      ...unsupported,
      ...servers.secrets,
      ...relations.flatMap(({ name, foreign }) => secretOptions(name, foreign?.options)),
      ...indexes.filter(({ valid }) => !valid).map(({ name }) => ({ kind: "invalid index", name })),
    ],
    history,
    canonical,
    splitName,
    serverVersion: catalog.version,
    origin: privileges?.origin,
  };
}

/** pg_dump creates `public` when it is told which schemas to dump, and sets a timeout that older servers lack. */
function adapt(statement: Statement): Statement[] {
  if (statement.sql === "SET transaction_timeout = 0") return [];
  const sql = statement.sql.replace(/^CREATE SCHEMA (?=(\S+|"[^"]*")$)/, "$&IF NOT EXISTS ");
  return [sql === statement.sql ? statement : { ...statement, sql }];
}
