// Changes grants, default privileges and owners.

import { groupBy } from "../../../lists.ts";
import { NAME } from "./names.ts";

/** One privilege that is given to a role, or taken from one that has it by default. */
interface Entry {
  /** `ALTER DEFAULT PRIVILEGES …`, or nothing. */
  readonly start: string;
  readonly verb: string;
  readonly privilege: string;
  readonly target: string;
  readonly role: string;
  readonly grantable: boolean;
}

const STATEMENT = new RegExp(
  `^(ALTER DEFAULT PRIVILEGES (?:FOR ROLE ${NAME} )?(?:IN SCHEMA ${NAME} )?)?(GRANT|REVOKE GRANT OPTION FOR|REVOKE) ((?:"[^"]*"|[^"])*?) ON (.*) (?:TO|FROM) (${NAME}|PUBLIC|CURRENT_USER)( WITH GRANT OPTION)?$`,
  "s",
);
const OWNER = new RegExp(` OWNER TO ${NAME}$`);

/**
 * Both lists say how an object differs from a new one.
 *
 * @param goneColumns The quoted names of the columns that are dropped, and their grants with them.
 */
export function changePrivileges(
  before: readonly string[],
  after: readonly string[],
  goneColumns: readonly string[],
): string[] {
  const [oldOwner, newOwner] = [before, after].map((all) => all.find((sql) => OWNER.test(sql)));
  const owner = oldOwner === newOwner ? undefined : (newOwner ?? oldOwner?.replace(OWNER, " OWNER TO CURRENT_USER"));
  const old = before
    .flatMap(entriesOf)
    .filter(({ privilege }) => !goneColumns.some((name) => privilege.endsWith(` (${name})`)));
  const wanted = after.flatMap(entriesOf);
  const isIn = (all: readonly Entry[], entry: Entry): boolean =>
    all.some((each) => JSON.stringify(each) === JSON.stringify(entry));

  const removed = old.filter((entry) => !isIn(wanted, entry));
  // A new entry makes it needless to undo an old one that it covers.
  const undone = removed.filter((entry) => !wanted.some((each) => !isIn(old, each) && covers(each, entry)));
  // Undoing ALL, or a privilege on the table, also undoes narrower entries that are meant to stay.
  const isSwept = ({ role, privilege }: Entry): boolean =>
    undone.some(
      (each) => each.role === role && (each.privilege === "ALL" || privilege.startsWith(`${each.privilege} (`)),
    );
  const added = wanted.filter((entry) => !isIn(old, entry) || isSwept(entry));
  const undoing = undone.map((entry) => ({
    ...entry,
    verb: entry.verb === "GRANT" ? "REVOKE" : "GRANT",
    grantable: false,
  }));
  return [...(owner ? [owner] : []), ...statementsOf(undoing), ...statementsOf(added)];
}

function covers(wide: Entry, narrow: Entry): boolean {
  const isWider = wide.privilege === narrow.privilege || (wide.privilege === "ALL" && !narrow.privilege.includes("("));
  return wide.verb === narrow.verb && wide.role === narrow.role && isWider && wide.grantable >= narrow.grantable;
}

function entriesOf(sql: string): Entry[] {
  const [, start = "", verb = "", privileges = "", target = "", role = "", option] = STATEMENT.exec(sql) ?? [];
  const each = privileges.match(new RegExp(`[A-Z]+(?: \\(${NAME}\\))?`, "g")) ?? [];
  return each.map((privilege) => ({ start, verb, privilege, target, role, grantable: option !== undefined }));
}

function statementsOf(entries: readonly Entry[]): string[] {
  return [...groupBy(entries, (entry) => JSON.stringify({ ...entry, privilege: "" })).values()].map((alike) => {
    const { start, verb, target, role, grantable } = alike[0] as Entry;
    const roles = verb === "GRANT" ? `TO ${role}${grantable ? " WITH GRANT OPTION" : ""}` : `FROM ${role}`;
    return `${start}${verb} ${alike.map(({ privilege }) => privilege).join(", ")} ON ${target} ${roles}`;
  });
}
