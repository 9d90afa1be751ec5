// Turns an access control list into GRANT and REVOKE statements.

import { groupBy } from "../../../lists.ts";
import { compareText } from "../../../text.ts";
import { words } from "./text.ts";

/** Stands for the role that runs the migrations. */
export const RUNNER = "CURRENT_USER";

export type Grant = readonly [grantee: string, privilege: string, grantable: boolean];

/** Roles are quoted. Who gave a grant is not kept: after a load, the owner has given them all. */
export interface Acl {
  readonly owner: string;
  readonly grants: readonly Grant[] | null;
  /** The grants that the object has when it is created. */
  readonly initial: readonly Grant[] | null;
  /** The privileges that `ALL` stands for. */
  readonly all: readonly string[];
}

/** Returns the select list for an `Acl`. `kind` is the letter that `acldefault` takes. */
export function aclOf({
  owner,
  kind,
  grants,
  initial,
}: Record<"owner" | "kind" | "grants" | "initial", string>): string {
  // `aclexplode` refuses an empty array.
  const items = (acl: string): string => `aclexplode(CASE WHEN cardinality(${acl}) > 0 THEN ${acl} END)`;
  const listed = (acl: string): string => `(SELECT json_agg(json_build_array(
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, privilege_type, is_grantable)) FROM ${items(acl)})`;
  return `${owner}::regrole::text AS owner, ${listed(grants)} AS grants, ${listed(initial)} AS initial,
    ARRAY(SELECT DISTINCT privilege_type FROM ${items(`acldefault(${kind}, ${owner})`)}) AS all`;
}

/** Returns the statements that turn the initial grants into the present ones. */
export function grantStatements({ owner, grants, initial, all }: Acl, target: string, column?: string): string[] {
  const [before, after] = [levelsOf(initial, owner), levelsOf(grants, owner)];
  const changes = [...new Map([...before, ...after])].flatMap(([key, [grantee, privilege]]) => {
    const [was, is] = [before.get(key)?.[2], after.get(key)?.[2]];
    if (was === is) return [];
    const verb = is === undefined ? "REVOKE" : was && !is ? "REVOKE GRANT OPTION FOR" : "GRANT";
    const roles = verb === "GRANT" ? words(`TO ${grantee}`, is && "WITH GRANT OPTION") : `FROM ${grantee}`;
    return [{ verb, roles, privilege }];
  });
  return [...groupBy(changes, ({ verb, roles }) => `${roles} ${verb}`)]
    .sort(([a], [b]) => compareText(a, b))
    .map(([, alike]) => {
      const { verb, roles } = alike[0] as (typeof changes)[number];
      const privileges = alike.map(({ privilege }) => words(privilege, column && `(${column})`)).sort();
      const isAll = all.length > 1 && privileges.length === all.length;
      return `${verb} ${isAll ? "ALL" : privileges.join(", ")} ON ${target} ${roles}`;
    });
}

/** Merges the grants of one privilege to one role. An owner may always pass its privileges on, so that does not count. */
function levelsOf(grants: Acl["grants"], owner: string): Map<string, Grant> {
  const levels = new Map<string, Grant>();
  for (const [grantee, privilege, grantable] of grants ?? []) {
    const key = `${privilege} ${grantee}`;
    levels.set(key, [grantee, privilege, grantee !== owner && (grantable || levels.get(key)?.[2] === true)]);
  }
  return levels;
}
