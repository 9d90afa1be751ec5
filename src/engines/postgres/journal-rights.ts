// The journal's rights follow the history's: who may read the one may read the other, and likewise for writing.

import { postgres } from "../../sql/postgres.ts";
import type { TableLocation } from "./location.ts";
import type { SessionState } from "./state.ts";
import { qualified } from "./tables.ts";

const WRITING = ["INSERT", "UPDATE", "DELETE"];

/**
 * Each grant on the two tables, as the table's number (1 or 2), the role as SQL, and the privilege. An owner has a row
 * of its own. Under row-level security a grant counts only if it lets the role see every row.
 */
const GRANTS = `
  SELECT n, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, privilege
  FROM pg_catalog.unnest(ARRAY[pg_catalog.to_regclass($1), pg_catalog.to_regclass($2)]) WITH ORDINALITY AS wanted (id, n)
  JOIN pg_catalog.pg_class c ON c.oid = id,
  LATERAL (
    SELECT relowner, CASE WHEN pg_catalog.pg_has_role(relowner, 'USAGE') THEN 'OWNER, AS WE ARE' ELSE 'OWNER' END
    UNION SELECT grantee, privilege_type FROM pg_catalog.aclexplode(relacl)
    WHERE grantee <> relowner AND (n = 2 OR NOT relrowsecurity
      OR EXISTS (SELECT FROM pg_catalog.pg_roles WHERE oid = grantee AND rolbypassrls)
      OR EXISTS (SELECT FROM pg_catalog.pg_policy WHERE polrelid = c.oid AND polpermissive
        AND polroles && ARRAY[0, grantee]::oid[] AND pg_catalog.pg_get_expr(polqual, polrelid) = 'true'
        AND (polcmd = '*' OR (polcmd = 'r' AND privilege_type = 'SELECT'))))
  ) AS granted (grantee, privilege)`;

interface Pair {
  readonly history: TableLocation;
  readonly journal: TableLocation;
  readonly isSeparate: boolean;
}

/** Whether a history could use a journal that exists, with no change to who may read or write that. */
export async function hasSameRights(
  state: SessionState,
  history: TableLocation,
  journal: TableLocation,
): Promise<boolean> {
  const [[mayUse] = []] = await state.rows("SELECT pg_catalog.has_schema_privilege($1, 'USAGE')", journal.schema);
  return mayUse === "t" && (await changesFor(state, { history, journal, isSeparate: true }))?.length === 0;
}

/** Does nothing unless this role owns the journal, and no other history depends on it. */
export async function alignRights(
  state: SessionState,
  pair: Pair,
  isOnlyHistory: () => Promise<boolean>,
): Promise<void> {
  const changes = await changesFor(state, pair);
  if (changes?.length && (await isOnlyHistory())) await state.runInternal(changes.map((sql) => ({ sql })));
}

/** Undefined if this role may not make them. */
async function changesFor(state: SessionState, { history, journal, isSeparate }: Pair): Promise<string[] | undefined> {
  const table = qualified(journal);
  const rows = await state.rows(GRANTS, qualified(history), table);
  const owner = rows.find(([which, , privilege]) => which === "2" && privilege === "OWNER, AS WE ARE")?.[1];
  if (!owner) return undefined;

  const roles = new Set(rows.map(([, role]) => String(role)).filter((role) => role !== owner));
  return [...roles].flatMap((role) => {
    const [onHistory = [], actual = []] = ["1", "2"].map((number) =>
      rows
        .filter(([which, grantee]) => which === number && grantee === role)
        .map(([, , privilege]) => String(privilege)),
    );
    const writes = onHistory.some((privilege) => WRITING.includes(privilege) || privilege.startsWith("OWNER"));
    const wanted = writes ? ["SELECT", ...WRITING] : onHistory.filter((privilege) => privilege === "SELECT");
    if (wanted.toSorted().join() === actual.toSorted().join()) return [];
    const revoke = `REVOKE ALL ON ${table} FROM ${role} CASCADE`;
    if (wanted.length === 0) return [revoke];
    const usage = isSeparate ? [`GRANT USAGE ON SCHEMA ${postgres.quoteIdentifier(journal.schema)} TO ${role}`] : [];
    return [revoke, `GRANT ${wanted.join(", ")} ON ${table} TO ${role}`, ...usage];
  });
}
