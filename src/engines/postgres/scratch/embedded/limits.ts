// Recognizes the errors that the embedded PostgreSQL gives where a server would not.

import { Unsupported } from "../../../../database/refusal.ts";
import { ConnectionLostError, DatabaseError } from "../../../../errors.ts";

const REMOVED_SETTINGS =
  "escape_string_warning|force_parallel_mode|lc_collate|lc_ctype|old_snapshot_threshold|operator_precedence_warning|vacuum_defer_cleanup_age";

const LIMITS: readonly RegExp[] = [
  // It was built without these.
  /^(required )?extension "\S+" (is not available|has no (installation script|update path))/,
  /^could not (access file|load library|open file|open extension control file)/,
  /^language "pl\w+" does not exist/,
  /^collation "(pg_catalog\.)?[a-z]{2,3}([-_]\w+)+(\.\S+)?" for encoding/,
  /^could not (create locale|open collator)|^ICU locale .* has unknown language/,
  /not supported (in|by) this build|^unsupported XML feature/,
  /^(out of (shared )?memory|stack depth limit exceeded)/,
  /^(database "(postgres|template[01])"|tablespace ".*") does not exist/,
  // Older versions accept these.
  new RegExp(`^unrecognized configuration parameter "(${REMOVED_SETTINGS})"`),
  /^non-standard string literals are not supported/,
  /^syntax error at or near "system_user"/i,
  /^partitioned tables cannot be unlogged/,
  /^function (array_(append|prepend|cat|remove|replace)\(.*anyarray|pg_current_xlog)/,
  /^relation ".*" cannot have ON SELECT rules/,
];

/** Returns an error that names `--scratch` if the embedded PostgreSQL is to blame, and else the same error. */
export function explainLimit(error: unknown): unknown {
  const isLimit = error instanceof DatabaseError && LIMITS.some((pattern) => pattern.test(error.message));
  if (!isLimit && !(error instanceof ConnectionLostError)) return error;
  return new Unsupported(
    `The embedded PostgreSQL cannot rehearse this statement: ${error.message.replace(/\.$/, "")}.`,
    {
      hint: "Rehearse on a server that supports it, with --scratch URL or --scratch same.",
    },
  );
}
