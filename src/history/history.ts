import type { Session } from "../database/engine.ts";
import {
  JOURNAL_SCHEMA,
  JOURNAL_TABLE,
  type JournalLocation,
  type TableSpec,
  type TextRow,
} from "../database/tables.ts";
import { DatabaseError, HistoryError, hasCode, reasonOf, SettingsError } from "../errors.ts";
import { historyTableOf } from "../flavors/conventions.ts";
import type { Flavor, HistoryContent, HistoryFormat } from "../flavors/flavor.ts";
import type { Variables } from "../flavors/layout.ts";
import { FLAVORS, flavorNamed } from "../flavors/registry.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { Journal, type JournalEntry } from "./journal.ts";
import { usesJournalSchema } from "./own-objects.ts";
import { owns } from "./owner.ts";
import { entriesOfTool, REPEATABLES } from "./repeatables.ts";
import { ROLLBACKS, rollbacksIn } from "./rollbacks.ts";
import { type HistorySnapshot, reconcile } from "./snapshot.ts";
import { foldSquashed } from "./squashed.ts";

/** The flavor's history table and its journal. What is known about them is as of the last `read`. */
export class History {
  readonly table: TableSpec;
  readonly format: HistoryFormat;
  /** The journal's name when it is beside the history. The migration lock is named after this, wherever it is. */
  readonly lockName: string;
  /** The user has chosen another table than the usual one, and so knows that there may be other histories. */
  readonly isNamed: boolean;
  readonly #session: Session;
  readonly #context: Context;
  readonly #warn: (message: string) => void;
  #journal: Journal;
  #location: JournalLocation | undefined;
  #exists = false;
  #journalExists = false;
  #lacksSeed = false;
  #content: HistoryContent | undefined;
  /** What the flavor's `inspect` found. The format needs it to read the rows. */
  variables: Variables | undefined;
  /** Why the journal cannot be read. */
  #denial: string | undefined;

  constructor(session: Session, context: Context, table?: string, warn = (_: string): void => {}) {
    const [{ flavor }, { engine }] = [context, session];
    if (flavor.engines && !flavor.engines.includes(engine.name)) {
      throw new SettingsError(
        `This ${flavor.name} project is for ${flavor.engines.join(" or ")}, and the database is ${engine.name}.`,
        {
          hint: "Check the database's URL, or choose another flavor with --flavor.",
        },
      );
    }
    if (table === undefined) flavor.requireNamedTable?.();
    const name = table ?? historyTableOf(flavor, engine.name);
    this.isNamed = name !== historyTableOf(flavorNamed(flavor.name), engine.name);
    this.#session = session;
    this.#context = context;
    this.#warn = warn;
    this.format = flavor.history(engine, context.byId);
    this.table = { ...this.format.shape, name };
    this.#journal = Journal.beside(name);
    this.lockName = this.#journal.table.name;
  }

  get journal(): Journal {
    return this.#journal;
  }

  get exists(): boolean {
    return this.#exists;
  }

  /** The files that have no part in this database's history. */
  get unused(): readonly string[] | undefined {
    return this.#content?.unused;
  }

  /** Whether the history table is as its own tool needs it. */
  get isPrepared(): boolean {
    return this.#exists && !this.#lacksSeed;
  }

  /** Whether `createMissing` has nothing to do. */
  get isComplete(): boolean {
    return this.isPrepared && this.#journalExists;
  }

  /** @param force Continues although another flavor's history is there and this one is not. */
  async read(force = false): Promise<HistorySnapshot> {
    const { tables } = this.#session;
    const { name } = this.table;
    const found = await tables.describe([name, this.lockName]);
    const columns = found.get(name);
    this.#exists = columns !== undefined;
    if (columns) this.#requireOwnShape(columns);
    this.#location = await tables.locateJournal?.(name, () => this.#wantsSeparateJournal());
    if (this.#location) this.#journal = new Journal(this.#location.table, this.#location.key, this.#location.sections);
    this.#journalExists = this.#location?.exists ?? found.has(this.lockName);
    this.#denial = undefined;
    const [historyRows, journalRows] = (await this.#readBothTables()) ?? [];
    const rows = historyRows ?? (columns ? await tables.read(name) : []);

    const hidden = await tables.whyHidden?.(name, columns && rows.length);
    if (hidden) throw new HistoryError(`The history in ${name} may be hidden: ${hidden.reason}.`, hidden);
    if (!columns && !force && !this.isNamed) await this.#refuseOtherFlavors();

    const journal = journalRows ? this.#journal.entriesIn(journalRows) : await this.#readJournalIfAllowed();
    const known = {
      files: this.#context.ids,
      journaled: [...journal.keys()],
      columns: columns?.map((column) => column.toLowerCase()),
    };
    const content = this.format.read(rows, { ...known, variables: this.variables });
    this.#content = content;
    this.#lacksSeed = rows.length === 0 && this.format.seed !== undefined;
    const snapshot = reconcile(
      columns || content.entries.length > 0 ? content : undefined,
      journal,
      this.format.setDirty !== undefined,
    );
    return foldSquashed(snapshot, this.#context);
  }

  /** @param journal This history's own rows, or a section of them. */
  async readJournal(journal = this.#journal): Promise<Map<string, JournalEntry>> {
    if (!this.#journalExists || this.#denial) return new Map();
    return this.rereadJournal(journal);
  }

  /** Leaves out the journal's records if the history has lost migrations without Drift, because their work may be gone too. */
  async readRepeatables({ stale }: HistorySnapshot): Promise<Map<string, JournalEntry> | undefined> {
    const { repeatables } = this.#context;
    if (repeatables.length === 0 || !this.#exists) return undefined;
    const journaled = stale.size > 0 ? [] : await this.readJournal(this.#journal.section(REPEATABLES));
    return new Map([...journaled, ...entriesOfTool(repeatables, this.#content, this.#session.engine.dialect)]);
  }

  async readRollbacks(snapshot: HistorySnapshot): Promise<Map<string, Migration>> {
    if (!this.#journalExists || this.#denial) return new Map();
    const { table, filter } = this.#journal.section(ROLLBACKS);
    const rows = await this.#session.tables.read(table.name, filter);
    // An engine from outside may ignore the filter.
    return rollbacksIn(
      rows.filter((row) => row.history_table === filter.history_table),
      snapshot,
    );
  }

  /** Like `readJournal`, for a run that has written to the journal, which it may have created since the last `read`. */
  async rereadJournal(journal = this.#journal): Promise<Map<string, JournalEntry>> {
    return journal.entriesIn(await this.#session.tables.read(journal.table.name, journal.filter));
  }

  /** The names of the other histories that have a row with this id in the same journal. */
  async othersWith(id: string): Promise<string[]> {
    if (!this.#journalExists || this.#denial) return [];
    const rows = await this.#session.tables.read(this.#journal.table.name, { id });
    return this.#journal.otherHistoriesIn(rows.filter((row) => row.id === id));
  }

  /** Throws if the journal could not be read, because a run without it could repeat or skip statements. */
  requireJournal(): void {
    if (!this.#denial) return;
    const { name } = this.#journal.table;
    throw new HistoryError(`Drift cannot use its journal, ${name}: ${this.#denial}.`, {
      hint: `Nothing was run. Grant this user SELECT, INSERT, UPDATE and DELETE on ${name}, and the use of its schema.`,
    });
  }

  /** Creates whichever of the two tables is missing, and the rows that the history starts with. */
  async createMissing(): Promise<void> {
    const { tables } = this.#session;
    const { table, format } = this;
    const journal = this.#journal.table;
    if (!this.#exists) await this.#creating(`history table ${table.name}`, tables.create(table));
    if (this.#lacksSeed) await tables.write((format.seed ?? []).map((cells) => ({ table, action: "insert", cells })));
    if (this.#journalExists) return;
    await this.#creating(`journal ${journal.name}`, this.#location?.create(journal) ?? tables.create(journal));
  }

  /** Gives the journal the rights that the history table has now. */
  async alignRights(): Promise<void> {
    await this.#location?.alignRights();
  }

  /** Removes a journal that the flavor's tool would object to, unless a partial migration needs it. Needs the lock. */
  async dropJournalIfIdle(): Promise<void> {
    const { tables } = this.#session;
    const { table } = this.#journal;
    if (!this.#isJournalTemporary || !tables.drop || this.#denial) return;
    const { partial } = await this.read(true);
    if (!this.#journalExists || [...partial.values()].some(({ progress }) => progress)) return;
    const keys = new Set((await tables.read(table.name)).map((row) => String(row.history_table)));
    const own = [...keys].filter((key) => this.#journal.owns(key));
    if (own.length === keys.size) await tables.drop(table.name);
    else await tables.write(own.map((key) => ({ table, action: "delete", cells: { history_table: key } })));
  }

  /** Repeatable files are recorded nowhere else, so a project that has them keeps its journal. */
  get #isJournalTemporary(): boolean {
    const { flavor, repeatables } = this.#context;
    const isSeparate = this.#journal.table.name === `${JOURNAL_SCHEMA}.${JOURNAL_TABLE}`;
    return flavor.dropsJournal !== undefined && !isSeparate && repeatables.length === 0;
  }

  #wantsSeparateJournal(): boolean {
    const { flavor, migrations } = this.#context;
    return flavor.journal === "separate" && flavor.dropsJournal !== "always" && !migrations.some(usesJournalSchema);
  }

  /** Saves a round trip in the usual case. Returns undefined if the tables have to be read one by one. */
  async #readBothTables(): Promise<TextRow[][] | undefined> {
    const { tables, inTransaction } = this.#session;
    if (!this.#exists || !this.#journalExists || this.#isJournalTemporary || inTransaction) return undefined;
    const { table, filter } = this.#journal;
    return tables
      .readAll?.([{ name: this.table.name }, { name: table.name, wanted: filter }])
      .catch((error: unknown) => (this.#isDenial(error) ? undefined : Promise.reject(error)));
  }

  async #readJournalIfAllowed(): Promise<Map<string, JournalEntry>> {
    const { name } = this.#journal.table;
    try {
      if (this.#journalExists) return await this.readJournal();
      this.#denial = (await this.#session.tables.whyHidden?.(name, undefined))?.reason;
    } catch (error) {
      // A runner that has just finished may have dropped it.
      if (this.#isJournalTemporary && (await this.#session.tables.describe([name])).size === 0) {
        this.#journalExists = false;
        return new Map();
      }
      if (!this.#isDenial(error)) throw error;
      this.#denial = reasonOf(error);
    }
    if (this.#denial) {
      this.#warn(`The journal ${name} cannot be read (${this.#denial}), so edited and partial migrations do not show.`);
    }
    return new Map();
  }

  async #creating(what: string, creation: Promise<void>): Promise<void> {
    try {
      await creation;
    } catch (error) {
      if (!this.#isDenial(error)) throw error;
      throw new DatabaseError(`Drift cannot create its ${what}: ${reasonOf(error)}.`, {
        code: error.code,
        hint: "Grant this user the right to create tables there, or run Drift once as a user who has it. A new history can also go elsewhere, with --migrations-table SCHEMA.NAME.",
      });
    }
  }

  #isDenial(error: unknown): error is DatabaseError {
    return hasCode(error, ...(this.#session.engine.errorCodes?.denied ?? []));
  }

  #requireOwnShape(columns: readonly string[]): void {
    const { name } = this.table;
    const { flavor } = this.#context;
    if (owns(flavor, columns)) return;
    const owner = FLAVORS.find((other) => owns(other, columns));
    const another = "name another table with --migrations-table";
    throw new HistoryError(
      `The table ${name} ${owner ? `has the shape of a ${owner.name} history` : "is not a migration history"}, and this is a ${flavor.name} project.`,
      {
        hint: owner
          ? `Use --flavor ${owner.name} if the files are ${owner.name}'s, or ${another}.`
          : `To keep it, ${another}.`,
      },
    );
  }

  async #refuseOtherFlavors(): Promise<void> {
    const { tables, engine } = this.#session;
    const tableOf = (flavor: Flavor): string => historyTableOf(flavor, engine.name);
    // The histories of the tools that find their own files are compared with the migrations, in empty.ts.
    const { alternatives } = this.#context;
    const others = FLAVORS.filter(
      (flavor) => tableOf(flavor) !== this.table.name && (!flavor.find || alternatives.includes(flavor)),
    );
    const found = await tables.describe([...new Set(others.map(tableOf))]);
    for (const other of others) {
      const name = tableOf(other);
      if (!owns(other, found.get(name) ?? [])) continue;
      if (
        other.history(engine, new Map()).read(await tables.read(name), { files: [], journaled: [] }).entries.length ===
        0
      )
        continue;
      throw new HistoryError(
        `This database has a ${other.name} history in ${name}, but no ${this.table.name} for this ${this.#context.flavorName} project, so every migration would run again.`,
        {
          hint: `Use --flavor ${other.name} if the files are ${other.name}'s, "drift mark applied --to ID" if they have run already, or --force or --migrations-table NAME if the two histories are unrelated.`,
        },
      );
    }
  }
}
