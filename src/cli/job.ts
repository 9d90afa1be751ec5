import { type ConnectOptions, connect, describeUrl, waitForDatabase } from "../connect.ts";
import type { Engine } from "../database/engine.ts";
import { SettingsError } from "../errors.ts";
import { Migrator } from "../migrator.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import type { Invocation } from "./commands.ts";
import type { Output } from "./output/output.ts";
import { ProgressReporter } from "./output/progress.ts";
import { findDatabaseUrl } from "./settings/database-url.ts";
import { Project } from "./settings/project.ts";
import { Settings } from "./settings/settings.ts";

/** Under npm or the package's launcher one Ctrl-C arrives twice: from the terminal, and passed on by the parent. */
const ECHO_MS = 500;

/** The database that the settings name. */
export interface Database {
  readonly url: string;
  readonly name: string;
  readonly engine: Engine;
  readonly options: ConnectOptions;
}

/** The settings, project, database and output of one command. */
export class Job {
  readonly output: Output;
  readonly settings: Settings;
  readonly project: Project;
  readonly #interruption = new AbortController();
  #target: Database | undefined;
  #trapsSignals = false;

  private constructor(output: Output, settings: Settings) {
    this.output = output;
    this.settings = settings;
    this.project = new Project(settings, output);
  }

  static async start({ flags, output }: Invocation): Promise<Job> {
    return new Job(output, await Settings.load(flags, output));
  }

  get signal(): AbortSignal {
    return this.#interruption.signal;
  }

  /** Returns undefined if the settings name no database. Under --wait it first waits for the server. */
  async findTarget(wait = this.settings.get("wait")): Promise<Database | undefined> {
    if (this.#target) return this.#target;
    const { settings, output, signal } = this;
    const { flavor } = this.project;
    const url = await findDatabaseUrl(settings, flavor, output);
    if (!url) return undefined;
    output.setting("db", url);

    const options = { flavor: flavor.name, driver: settings.get("driver"), env: settings.variables.all, signal };
    this.#target = { url: url.value, options, ...(await describeUrl(url.value, options)) };
    // An embedded engine blocks this process, so a handler would not run until the statement had finished.
    if (!this.#target.engine.embedded) this.trapSignals();
    if (wait) await this.#wait(this.#target);
    return this.#target;
  }

  async target(wait?: boolean): Promise<Database> {
    const target = await this.findTarget(wait);
    if (target) return target;
    throw new SettingsError("No database was given.", {
      hint: `Pass --db URL, such as --db sqlite3:app.db, or set ${this.project.flavor.urlVariables[0]}.`,
    });
  }

  /** Connects, does `work` with a migrator that reports to the output, and disconnects. */
  async withMigrator<T>(
    access: Pick<ConnectOptions, "readOnly" | "onAbsent"> & Pick<MigratorOptions, "strict">,
    work: (migrator: Migrator) => Promise<T>,
  ): Promise<T> {
    const { context } = this.project;
    const { url, options } = await this.target();
    const progress = new ProgressReporter(this.output, context.flavor.wording, this.settings.get("verbose") ?? false);
    const db = await connect(url, { ...options, ...access });
    try {
      const events = { onEvent: progress.onEvent, onlyShowsEvents: true };
      return await work(new Migrator(db, context, { ...this.migratorOptions, ...access, ...events }));
    } finally {
      progress.stop();
      // The outcome is known by now, and a failure to disconnect does not change it.
      await db.close().catch(() => {});
    }
  }

  get migratorOptions(): MigratorOptions {
    const { settings } = this;
    return {
      table: settings.get("migrations-table"),
      strict: settings.get("strict"),
      transaction: settings.get("transaction") as MigratorOptions["transaction"],
      queueTimeout: settings.get("queue-timeout"),
      lockTimeout: settings.get("lock-timeout") || undefined,
      lockRetries: settings.get("lock-retries"),
      env: settings.variables.all,
    };
  }

  /** From now on Ctrl-C fires `signal`, and a second one ends the process. */
  trapSignals(): void {
    if (this.#trapsSignals) return;
    this.#trapsSignals = true;
    let firstAt: number | undefined;
    const interrupt = (): void => {
      if (firstAt !== undefined) {
        if (performance.now() - firstAt > ECHO_MS) process.exit(2);
        return;
      }
      firstAt = performance.now();
      this.output.notice("Stopping. Press Ctrl-C again to quit at once.");
      this.#interruption.abort();
    };
    for (const name of ["SIGINT", "SIGTERM"]) process.on(name, interrupt);
  }

  async #wait({ url, options }: Database): Promise<void> {
    let announced = false;
    await waitForDatabase(url, {
      ...options,
      timeout: this.settings.get("wait-timeout") || undefined,
      interval: this.settings.get("wait-interval") || undefined,
      onRetry: (error) => {
        if (!announced) this.output.notice(`Waiting for database: ${error.message}`);
        announced = true;
      },
    });
  }
}
