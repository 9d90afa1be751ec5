// Reads and compares a server's roles, databases and tablespaces, as one transaction sees them.

import type { Session } from "../../../database/engine.ts";

interface SharedObject {
  readonly kind: "role" | "database" | "tablespace";
  readonly name: string;
  /** The OIDs of the roles and databases that it is about. */
  readonly about: readonly string[];
  readonly state: string;
}

export interface Shared {
  readonly entries: readonly SharedObject[];
  readonly seesPasswords: boolean;
  /** Counts of the catalog rows that this transaction wrote, to tell its changes from other sessions'. */
  readonly writes: Readonly<Record<"newRoles" | "roleUpdates" | "roles" | "others" | "inside", number>>;
}

export interface SharedChange {
  /** The OIDs of the new roles. */
  readonly createdRoles: readonly string[];
  /** The names of the roles that were changed, and are not the rehearsal's own. */
  readonly roles: readonly string[];
  readonly others: readonly SharedObject[];
  /** A role was updated, and this user cannot see whether its password changed. */
  readonly unseenUpdate: boolean;
  readonly wroteInside: boolean;
}

const written = (catalogs: string): string => `(
  SELECT sum(pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid) + pg_stat_get_xact_tuples_deleted(oid))
  FROM unnest('{${catalogs}}'::regclass[]) oid)`;

const FACTS = `
  SELECT json_build_object(
    'seesPasswords', has_table_privilege('pg_catalog.pg_authid', 'SELECT'),
    'writes', json_build_object(
      'newRoles', pg_stat_get_xact_tuples_inserted('pg_authid'::regclass),
      'roleUpdates', pg_stat_get_xact_tuples_updated('pg_authid'::regclass),
      'roles', ${written("pg_authid, pg_auth_members, pg_db_role_setting, pg_shdescription")},
      'others', ${written("pg_database, pg_tablespace, pg_db_role_setting, pg_shdescription")},
      'inside', ${written("pg_class, pg_attribute, pg_type, pg_proc, pg_namespace, pg_depend, pg_policy, pg_default_acl")})
  )::text AS json`;

/** Scratch databases are left out: its own may change, and those of other rehearsals come and go. */
const entries = (roles: string): string => `
  SELECT json_agg(entry)::text AS json FROM (
    SELECT 'role' AS kind, rolname::text AS name, ARRAY[oid::text] AS about,
      md5(concat(r, shobj_description(oid, 'pg_authid'))) AS state FROM ${roles} r
    UNION ALL SELECT 'role', member::regrole::text, ARRAY[roleid::text, member::text], m::text FROM pg_auth_members m
    UNION ALL SELECT CASE setrole WHEN 0 THEN 'database' ELSE 'role' END,
      CASE setrole WHEN 0 THEN coalesce(datname::text, 'of every role') ELSE setrole::regrole::text END,
      ARRAY[setrole::text, setdatabase::text], md5(s::text)
      FROM pg_db_role_setting s LEFT JOIN pg_database d ON d.oid = setdatabase WHERE coalesce(datname, '') !~ '^drift_scratch_'
    UNION ALL SELECT 'database', datname::text, ARRAY[oid::text], concat(d.xmin, shobj_description(oid, 'pg_database'))
      FROM pg_database d WHERE datname !~ '^drift_scratch_'
    UNION ALL SELECT 'tablespace', spcname::text, ARRAY[oid::text], xmin::text FROM pg_tablespace) entry`;

export async function readShared(session: Session): Promise<Shared> {
  const read = async <T>(sql: string): Promise<T> => JSON.parse(String((await session.query(sql))[0]?.json));
  const facts = await read<Omit<Shared, "entries">>(FACTS);
  return { ...facts, entries: await read(entries(facts.seesPasswords ? "pg_authid" : "pg_roles")) };
}

/** @param own The OIDs of the rehearsal's own roles. */
export function compareShared(before: Shared, after: Shared, own: ReadonlySet<string>): SharedChange {
  const wrote = (rows: keyof Shared["writes"]): boolean => after.writes[rows] > before.writes[rows];
  const known = new Set(before.entries.flatMap(({ about }) => about));
  const added = after.entries.filter(({ about }) => about.length === 1 && !known.has(about[0] ?? ""));
  const created = added.filter(({ kind }) => kind === "role" && wrote("newRoles")).flatMap(({ about }) => about);
  // New databases are other sessions' work, since no transaction can create one.
  const exempt = new Set([...own, ...added.flatMap(({ about }) => about)]);

  // A statement may change its own role, and with that its right to read passwords.
  const comparable = ({ kind, about }: SharedObject): boolean =>
    !about.some((oid) => exempt.has(oid)) &&
    (before.seesPasswords === after.seesPasswords || kind !== "role" || about.length > 1);
  const keyOf = ({ about, state }: SharedObject): string => `${about} ${state}`;
  const onlyIn = (a: Shared, b: Shared): SharedObject[] => {
    const keys = new Set(b.entries.map(keyOf));
    return a.entries.filter((entry) => comparable(entry) && !keys.has(keyOf(entry)));
  };
  const changed = [...onlyIn(before, after), ...onlyIn(after, before)];
  return {
    createdRoles: created,
    roles: wrote("roles") ? [...new Set(changed.filter(({ kind }) => kind === "role").map(({ name }) => name))] : [],
    others: wrote("others") ? changed.filter(({ kind }) => kind !== "role") : [],
    unseenUpdate: wrote("roleUpdates") && !(before.seesPasswords && after.seesPasswords),
    wroteInside: wrote("inside"),
  };
}
