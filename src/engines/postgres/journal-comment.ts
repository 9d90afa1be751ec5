// The comment on a journal says which histories it serves. Every role can read a comment, whatever its rights.

const BESIDE = "Drift finds the history beside this table, whatever the default search_path becomes. Role: ";
const OWN_PATH = " (own search_path)";
const SEPARATE = "Drift keeps checksums and progress here, for these histories: ";

export interface HistoryMark {
  readonly schema: string;
  /** The history's key. Undefined for a journal that is beside its histories. */
  readonly key?: string;
  /** The role whose default search path led to the history. Undefined if the path or the schema was stated. */
  readonly role?: string;
  /** That default was the role's own, and not the database's. */
  readonly ownPath?: boolean;
}

export function marksIn({ schema, comment = "" }: { schema: string; comment?: string | undefined }): HistoryMark[] {
  if (comment.startsWith(BESIDE)) {
    return [{ schema, role: comment.slice(BESIDE.length).replace(OWN_PATH, ""), ownPath: comment.endsWith(OWN_PATH) }];
  }
  try {
    return comment.startsWith(SEPARATE) ? [...JSON.parse(comment.slice(SEPARATE.length))] : [];
  } catch {
    return [];
  }
}

export function commentBeside({ role, ownPath }: Pick<HistoryMark, "role" | "ownPath">): string {
  return `${BESIDE}${role}${ownPath ? OWN_PATH : ""}`;
}

export function commentSeparate(marks: readonly HistoryMark[]): string {
  return SEPARATE + JSON.stringify(marks);
}
