import { flatAll } from "../../../lists.ts";
import type { ObjectKind } from "../../../schema/objects.ts";
import { addressOf, among, type Catalog, type CatalogRow, qualified, standsAlone } from "./catalog.ts";
import type { Draft } from "./dependencies.ts";
import { stable } from "./expression.ts";
import { type Maybe, present, words } from "./text.ts";

const FIRING: Readonly<Record<string, string>> = { O: "ENABLE", D: "DISABLE", R: "ENABLE REPLICA", A: "ENABLE ALWAYS" };
const COMMANDS: Readonly<Record<string, string>> = { r: "SELECT", a: "INSERT", w: "UPDATE", d: "DELETE" };

interface Attachment extends CatalogRow {
  readonly table: string;
}

/** Reads the triggers, rules, policies and statistics of these tables and views. */
export async function readAttachments(catalog: Catalog, tables: readonly number[]): Promise<Draft[]> {
  return flatAll([
    readTriggers(catalog, tables),
    readRules(catalog, tables),
    readPolicies(catalog, tables),
    readStatistics(catalog, tables),
  ]);
}

function draftOf(
  catalog: Catalog,
  kind: ObjectKind,
  { address, name, table }: Attachment,
  ...statements: Maybe[]
): Draft {
  return {
    kind,
    name: `${name} on ${table}`,
    table,
    addresses: [address],
    definition: present(...statements, ...catalog.comment(address, `${kind.toUpperCase()} ${name} ON ${table}`)),
  };
}

/** A partition inherits its parent's triggers, so only changes to the inherited copy are written. */
async function readTriggers(catalog: Catalog, tables: readonly number[]): Promise<Draft[]> {
  const parent =
    catalog.version >= 130000
      ? "t.tgparentid"
      : "(SELECT refobjid FROM pg_depend WHERE (classid, objid, deptype) = (t.tableoid, t.oid, 'P') AND refclassid = classid)";
  const rows = await catalog.rows<Attachment & { sql: string | null; firing: string; usual: string }>(`
    SELECT ${addressOf("t")} AS address, quote_ident(t.tgname) AS name, t.tgrelid::regclass::text AS table,
      CASE WHEN parent.oid IS NULL THEN pg_get_triggerdef(t.oid) END AS sql, t.tgenabled AS firing,
      coalesce(parent.tgenabled, 'O') AS usual
    FROM pg_trigger t LEFT JOIN pg_trigger parent ON parent.oid = ${parent}
    WHERE ${among("t.tgrelid", tables)} AND NOT EXISTS (
      SELECT FROM pg_constraint WHERE oid = t.tgconstraint AND contype <> 't') AND (NOT t.tgisinternal OR parent.oid IS NOT NULL)`);
  return rows.map(({ sql, firing, usual, ...row }) => {
    const alter = firing !== usual && `ALTER TABLE ${row.table} ${FIRING[firing]} TRIGGER ${row.name}`;
    const draft = draftOf(catalog, "trigger", row, sql && stable(sql), alter);
    return { ...draft, onDemand: draft.definition.length === 0 };
  });
}

export async function readEventTriggers(catalog: Catalog): Promise<Draft[]> {
  const rows = await catalog.rows<
    CatalogRow & { event: string; tags: string | null; routine: string; firing: string }
  >(`
    SELECT ${addressOf("e")} AS address, quote_ident(evtname) AS name, quote_ident(evtevent) AS event,
      (SELECT string_agg(quote_literal(tag), ', ') FROM unnest(evttags) tag) AS tags,
      evtfoid::regprocedure::text AS routine, evtenabled AS firing
    FROM pg_event_trigger e JOIN pg_proc p ON p.oid = evtfoid
    WHERE ${standsAlone("e")} AND ${catalog.isAvailable("p", "pronamespace")}`);
  return rows.map(({ address, name, event, tags, routine, firing }) => ({
    kind: "event trigger",
    name,
    addresses: [address],
    definition: present(
      words(`CREATE EVENT TRIGGER ${name} ON ${event}`, tags && `WHEN TAG IN (${tags})`, `EXECUTE FUNCTION ${routine}`),
      firing !== "O" && `ALTER EVENT TRIGGER ${name} ${FIRING[firing]}`,
      ...catalog.comment(address, `EVENT TRIGGER ${name}`),
    ),
  }));
}

async function readRules(catalog: Catalog, tables: readonly number[]): Promise<Draft[]> {
  const rows = await catalog.rows<Attachment & { sql: string; firing: string }>(`
    SELECT ${addressOf("r")} AS address, quote_ident(rulename) AS name, ev_class::regclass::text AS table,
      pg_get_ruledef(r.oid) AS sql, ev_enabled AS firing
    FROM pg_rewrite r WHERE ev_type <> '1' AND ${among("ev_class", tables)}`);
  return rows.map(({ sql, firing, ...row }) => {
    const alter = firing !== "O" && `ALTER TABLE ${row.table} ${FIRING[firing]} RULE ${row.name}`;
    return draftOf(catalog, "rule", row, stable(sql.replace(/;$/, "")), alter);
  });
}

interface PolicyRow extends Attachment {
  readonly permissive: boolean;
  readonly command: string;
  readonly roles: string[];
  readonly using: string | null;
  readonly check: string | null;
}

async function readPolicies(catalog: Catalog, tables: readonly number[]): Promise<Draft[]> {
  const rows = await catalog.rows<PolicyRow>(`
    SELECT ${addressOf("p")} AS address, quote_ident(polname) AS name, polrelid::regclass::text AS table,
      polpermissive AS permissive, polcmd AS command,
      ARRAY(SELECT quote_ident(rolname) FROM pg_roles WHERE oid = ANY (polroles) ORDER BY rolname) AS roles,
      pg_get_expr(polqual, polrelid) AS using, pg_get_expr(polwithcheck, polrelid) AS check
    FROM pg_policy p WHERE ${among("polrelid", tables)}`);
  return rows.map((row) => {
    const lines = present(
      `CREATE POLICY ${row.name} ON ${row.table}`,
      !row.permissive && "AS RESTRICTIVE",
      row.command !== "*" && `FOR ${COMMANDS[row.command]}`,
      row.roles.length > 0 && `TO ${row.roles.join(", ")}`,
      row.using && `USING (${stable(row.using)})`,
      row.check && `WITH CHECK (${stable(row.check)})`,
    );
    return draftOf(catalog, "policy", row, lines.join("\n    "));
  });
}

async function readStatistics(catalog: Catalog, tables: readonly number[]): Promise<Draft[]> {
  const target = catalog.version >= 130000 ? "nullif(stxstattarget, -1)" : "NULL";
  const rows = await catalog.rows<Attachment & { sql: string; target: number | null }>(`
    SELECT ${addressOf("s")} AS address, ${qualified("stxnamespace", "stxname")} AS name,
      stxrelid::regclass::text AS table, pg_get_statisticsobjdef(s.oid) AS sql, ${target} AS target
    FROM pg_statistic_ext s WHERE ${among("stxrelid", tables)} AND ${standsAlone("s")}`);
  return rows.map(({ address, name, table, sql, target }) => ({
    kind: "statistics",
    name,
    table,
    addresses: [address],
    definition: present(
      stable(sql),
      target !== null && `ALTER STATISTICS ${name} SET STATISTICS ${target}`,
      ...catalog.comment(address, `STATISTICS ${name}`),
    ),
  }));
}
