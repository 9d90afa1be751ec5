import { UNKNOWN } from "../../../check/commands.ts";

/** Dynamic SQL mostly means `current_database()` by it. If not, the fence takes the change back. */
const NAMED = `(?="?(?!${UNKNOWN})[^" ])`;

/** What reaches beyond a database, or cannot be rolled back. */
export const OUTSIDE: readonly RegExp[] = [
  /^(ALTER SYSTEM|(CREATE|DROP) DATABASE|(CREATE|ALTER|DROP) (TABLESPACE|SUBSCRIPTION))\b/,
  new RegExp(`^(?<name>ALTER DATABASE) ${NAMED}`),
  new RegExp(
    `^(GRANT|REVOKE|COMMENT|SECURITY LABEL)\\b.*? (?<name>ON (DATABASE|TABLESPACE|PARAMETER)) (?!(TO|FROM) )${NAMED}`,
  ),
  new RegExp(`^ALTER (ROLE|USER) \\S+ (?<name>IN DATABASE) ${NAMED}`),
  new RegExp(`^(?<name>COPY)\\b.* (TO (''|${UNKNOWN})|(TO|FROM) PROGRAM (''|${UNKNOWN}))`),
  /^(PREPARE TRANSACTION(?= '')|(COMMIT|ROLLBACK) PREPARED)/,
  /^(CREATE FOREIGN TABLE|IMPORT FOREIGN SCHEMA)\b/,
  /(?<!\bFUNCTION (\S+ \. )?"?)\b(?<name>DBLINK(_EXEC|_CONNECT(_U)?)?|LO_EXPORT|PG_FILE_(WRITE|RENAME|UNLINK)|SCHEDULE_IN_DATABASE)"? \(/,
  /\b(?<name>PG_(TERMINATE_BACKEND|CANCEL_BACKEND|RELOAD_CONF|PROMOTE|\w+_REPLICATION_SLOT|REPLICATION_ORIGIN_(CREATE|DROP)))"? \(/,
];
