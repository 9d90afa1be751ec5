import { JOURNAL_SCHEMA, JOURNAL_TABLE, type JournalLocation, type TableSpec } from "../../database/tables.ts";
import { hasCode } from "../../errors.ts";
import { postgres } from "../../sql/postgres.ts";
import { CODES } from "./errors.ts";
import { commentBeside, commentSeparate, marksIn } from "./journal-comment.ts";
import { alignRights, hasSameRights } from "./journal-rights.ts";
import { exactName, type Locator, type TableLocation } from "./location.ts";
import type { SessionState } from "./state.ts";
import { type PostgresTables, qualified } from "./tables.ts";

/** With a role of that name, or the name on the search path, the project's own tables would end up in the schema. */
const MAY_CREATE_SCHEMA = `
  SELECT pg_catalog.has_database_privilege(pg_catalog.current_database(), 'CREATE')
    AND pg_catalog.to_regnamespace('${JOURNAL_SCHEMA}') IS NULL AND pg_catalog.to_regrole('${JOURNAL_SCHEMA}') IS NULL
    AND pg_catalog.current_setting('search_path') !~* '\\m${JOURNAL_SCHEMA}\\M'`;

const SEPARATE: TableLocation = { schema: JOURNAL_SCHEMA, table: JOURNAL_TABLE };

/**
 * Decides where a history's journal is. One that exists stays where it is. A new one goes into a schema of its own
 * where that is wanted and allowed, and otherwise beside the history. Histories share the separate journal only if the
 * same roles may use them.
 */
export async function locateJournal(
  { tables, locator, state }: { tables: PostgresTables; locator: Locator; state: SessionState },
  name: string,
  wantsSeparate: () => boolean,
): Promise<JournalLocation> {
  const history = await locator.place(name);
  const inSchema = (schema: string): TableLocation | undefined =>
    locator.everywhere(JOURNAL_TABLE).find((journal) => journal.schema === schema);
  const beside = inSchema(history.schema);
  const separate = history.schema === JOURNAL_SCHEMA ? undefined : inSchema(JOURNAL_SCHEMA);
  const marks = separate ? marksIn(separate).filter(({ key }) => key !== undefined) : [];
  const besideKey = name.slice(name.indexOf(".") + 1);
  const separateKey = exactName({ schema: history.schema, table: besideKey });

  const hasRows = async (journal: TableLocation, key: string): Promise<boolean> => {
    const sql = `SELECT FROM ${qualified(journal)} WHERE history_table = $1 LIMIT 1`;
    return (
      (await state.rows(sql, key).catch((error) => (hasCode(error, CODES.denied) ? [] : Promise.reject(error))))
        .length > 0
    );
  };
  // A restored dump may have lost the comment.
  const isListed =
    marks.some(({ key }) => key === separateKey) ||
    (!!separate && !separate.comment && (await hasRows(separate, separateKey)));

  let isSeparate: boolean;
  // An earlier release makes a journal beside the history even so, and its rows are then the newer ones.
  if (beside) isSeparate = isListed && !(await hasRows(beside, besideKey));
  else if (isListed || history.schema === JOURNAL_SCHEMA || !wantsSeparate()) isSeparate = isListed;
  else if (separate) isSeparate = marks.length > 0 && (await hasSameRights(state, history, separate));
  else isSeparate = (await state.rows(MAY_CREATE_SCHEMA))[0]?.[0] === "t";

  const existing = isSeparate ? separate : beside;
  const journal = existing ?? (isSeparate ? SEPARATE : { schema: history.schema, table: JOURNAL_TABLE });
  const [table, key] = [exactName(journal), isSeparate ? separateKey : besideKey];
  locator.assign(table, journal);

  const isOnlyHistory = async (): Promise<boolean> => {
    if (isSeparate) return marks.every((mark) => mark.key === key);
    const sql = `SELECT FROM ${qualified(journal)} WHERE pg_catalog.split_part(history_table, '#', 1) <> $1 LIMIT 1`;
    return (await state.rows(sql, key)).length === 0;
  };
  const align = (): Promise<void> => alignRights(state, { history, journal, isSeparate }, isOnlyHistory);
  const create = async (spec: TableSpec): Promise<void> => {
    const mark = await locator.markFor(name);
    if (!existing) await tables.create(spec);
    const comment = isSeparate
      ? commentSeparate([...marks, { schema: history.schema, key, ...mark }])
      : mark && commentBeside(mark);
    if (comment) await state.rows(`COMMENT ON TABLE ${qualified(journal)} IS ${postgres.quoteString(comment)}`);
    await align();
  };
  // An earlier release's journal takes over the migrations, but it has none of the sections' rows.
  const keepsSections = separate && isListed && !isSeparate && (await hasRows(separate, separateKey));
  if (keepsSections) locator.assign(exactName(separate), separate);
  const sections = keepsSections ? { table: exactName(separate), key: separateKey } : undefined;
  return { table, key, sections, exists: isSeparate ? isListed : beside !== undefined, create, alignRights: align };
}
