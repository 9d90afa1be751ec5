// Changes the statements that follow an object's creation, such as its comment.

import { NAME, QUALIFIED } from "./names.ts";

const TABLE = `^(ALTER TABLE (?:ONLY )?${QUALIFIED})`;
const COLUMN = `^(ALTER (?:TABLE ONLY|INDEX) ${QUALIFIED} ALTER COLUMN (?:${NAME}|\\d+))`;

/** Each pattern with the replacement that takes its setting back. */
const UNDOING = (
  [
    ["^(COMMENT ON SCHEMA public) IS .*", "$1 IS 'standard public schema'"],
    [`^(COMMENT ON (?:"(?:[^"]|"")*"|[^"])*?) IS E?'.*`, "$1 IS NULL"],
    [`${COLUMN} SET STATISTICS .*`, "$1 SET STATISTICS -1"],
    // SET STORAGE DEFAULT needs version 16. This is the default of nearly every type that has a choice.
    [`${COLUMN} SET STORAGE .*`, "$1 SET STORAGE EXTENDED"],
    [`${COLUMN} SET COMPRESSION .*`, "$1 SET COMPRESSION default"],
    [`${COLUMN} SET DEFAULT .*`, "$1 DROP DEFAULT"],
    [`${COLUMN} SET \\(.*`, "$1 RESET (n_distinct, n_distinct_inherited)"],
    [`${TABLE} REPLICA IDENTITY .*`, "$1 REPLICA IDENTITY DEFAULT"],
    [`${TABLE} ENABLE ROW LEVEL SECURITY`, "$1 DISABLE ROW LEVEL SECURITY"],
    [`${TABLE} FORCE ROW LEVEL SECURITY`, "$1 NO FORCE ROW LEVEL SECURITY"],
    [`${TABLE} CLUSTER ON .*`, "$1 SET WITHOUT CLUSTER"],
    [`${TABLE} (?:DISABLE|ENABLE(?: REPLICA| ALWAYS)?) (TRIGGER|RULE)`, "$1 ENABLE $2"],
    [`^(ALTER EVENT TRIGGER ${NAME}) .*`, "$1 ENABLE"],
    [`^(ALTER INDEX ${QUALIFIED} SET TABLESPACE) .*`, "$1 pg_default"],
    [`^(ALTER STATISTICS ${QUALIFIED} SET STATISTICS) .*`, "$1 -1"],
    [`^(ALTER TEXT SEARCH CONFIGURATION ${QUALIFIED}) ADD (MAPPING FOR .*?) WITH .*`, "$1 DROP $2"],
  ] as const
).map(([pattern, undo]) => [new RegExp(pattern, "s"), undo] as const);

/** A setting that only gets another value is not taken back first. */
export function changeSettings(before: readonly string[], after: readonly string[]): string[] {
  const added = after.filter((sql) => !before.includes(sql));
  const replaced = added.filter((sql) => !/ SET \(| ADD MAPPING /.test(sql)).map(undone);
  const removed = before.filter((sql) => !after.includes(sql)).map(undone);
  return [...removed.filter((sql): sql is string => sql !== undefined && !replaced.includes(sql)), ...added];
}

function undone(sql: string): string | undefined {
  const [pattern, undo = ""] = UNDOING.find(([each]) => each.test(sql)) ?? [];
  return pattern && sql.replace(pattern, undo);
}
