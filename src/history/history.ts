import type { Session } from "../database/engine.ts";
import type { TableSpec } from "../database/tables.ts";
import { HistoryError } from "../errors.ts";
import type { Flavor, HistoryFormat } from "../flavors/flavor.ts";
import { FLAVORS } from "../flavors/registry.ts";
import type { Context } from "../migrations/context.ts";
import { Journal, type JournalEntry } from "./journal.ts";
import { type HistorySnapshot, reconcile } from "./snapshot.ts";

/** The flavor's history table and the journal beside it. */
export class History {
  readonly table: TableSpec;
  readonly journal: Journal;
  readonly format: HistoryFormat;
  readonly #session: Session;
  readonly #context: Context;
  /** The tables that the last `read` found. */
  #found: ReadonlyMap<string, readonly string[]> = new Map();

  constructor(session: Session, context: Context, name = context.flavor.historyTable) {
    this.#session = session;
    this.#context = context;
    this.format = context.flavor.history(session.engine);
    this.table = { ...this.format.shape, name };
    this.journal = new Journal(name);
  }

  get journalTable(): string {
    return this.journal.table.name;
  }

  /** Whether the last `read` found the history table. */
  get exists(): boolean {
    return this.#found.has(this.table.name);
  }

  /** Whether it found the journal as well. */
  get isComplete(): boolean {
    return this.exists && this.#found.has(this.journalTable);
  }

  /** @param force Goes on although another tool's history is there and this one is not. */
  async read(force = false): Promise<HistorySnapshot> {
    const { tables } = this.#session;
    const { flavor } = this.#context;
    // A table that the user named shows that they know of the others.
    const rivals = force || this.table.name !== flavor.historyTable ? [] : FLAVORS.filter((other) => other !== flavor);
    const names = new Set([this.table.name, this.journalTable, ...rivals.map((rival) => rival.historyTable)]);
    this.#found = await tables.describe([...names]);

    if (this.exists) this.#requireOwnShape();
    else for (const rival of rivals) await this.#refuseHistoryOf(rival);

    const rows = this.exists ? await tables.read(this.table.name) : [];
    const journal = this.#found.has(this.journalTable) ? await this.readJournal() : new Map<string, JournalEntry>();
    const content = this.format.read(rows, { files: this.#context.ids, journaled: [...journal.keys()] });
    return reconcile(content, journal, this.format.setDirty !== undefined);
  }

  async readJournal(): Promise<Map<string, JournalEntry>> {
    return this.journal.entriesIn(await this.#session.tables.read(this.journalTable));
  }

  /** Creates whichever of the two tables the last `read` did not find. */
  async createMissing(): Promise<void> {
    const { tables } = this.#session;
    if (!this.exists) {
      await tables.create(this.table);
      const seed = this.format.seed ?? [];
      if (seed.length > 0) await tables.write(seed.map((cells) => ({ table: this.table, action: "insert", cells })));
    }
    if (!this.#found.has(this.journalTable)) await tables.create(this.journal.table);
  }

  #hasTableOf(flavor: Flavor, name: string): boolean {
    return flavor.ownsTable(this.#found.get(name)?.map((column) => column.toLowerCase()) ?? []);
  }

  #requireOwnShape(): void {
    const { name } = this.table;
    const { flavor } = this.#context;
    if (this.#hasTableOf(flavor, name)) return;
    const owner = FLAVORS.find((other) => this.#hasTableOf(other, name));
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

  async #refuseHistoryOf(rival: Flavor): Promise<void> {
    const name = rival.historyTable;
    if (!this.#hasTableOf(rival, name)) return;
    const rows = await this.#session.tables.read(name);
    if (rival.history(this.#session.engine).read(rows, { files: [], journaled: [] }).entries.length === 0) return;
    throw new HistoryError(
      `This database has a ${rival.name} history in ${name}, but no ${this.table.name} for this ${this.#context.flavorName} project, so every migration would run again.`,
      {
        hint: `Use --flavor ${rival.name} if the files are ${rival.name}'s, "drift mark applied --to ID" if they have run already, or --force or --migrations-table NAME if the two histories are unrelated.`,
      },
    );
  }
}
