import { isAbsolute } from "node:path";
import type { QueueOptions } from "../connect.ts";
import { type ConnectOptions, connect, describeUrl, waitForDatabase } from "../connect.ts";
import type { Engine } from "../database/engine.ts";
import { schemeOf } from "../database/url.ts";
import { namesOtherEngine, standardUrl } from "../engines/registry.ts";
import { SettingsError } from "../errors.ts";
import type { Wording } from "../flavors/flavor.ts";
import type { Context } from "../migrations/context.ts";
import { Migrator } from "../migrator.ts";
import { DEFAULT_QUEUE_TIMEOUT_MS } from "../run/lock.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import type { Invocation } from "./commands.ts";
import type { Output } from "./output/output.ts";
import { ProgressReporter } from "./output/progress.ts";
import { addressOf, findDatabaseUrl } from "./settings/database-url.ts";
import { Project } from "./settings/project.ts";
import { findProjectAbove, flagsFromStart, fromStart } from "./settings/root.ts";
import { Settings } from "./settings/settings.ts";

/** Under npm or the package's launcher one Ctrl-C arrives twice: from the terminal, and passed on by the parent. */
const ECHO_MS = 500;
/** Whoever sends SIGTERM usually kills the process ten seconds later. */
const STOP_WITHIN_MS = 8000;
const SIGNALS = ["SIGINT", "SIGTERM"];

/** The database that the settings name. */
export interface Database {
  readonly url: string;
  readonly name: string;
  readonly engine: Engine;
  readonly options: ConnectOptions;
  /** A variable that names another database, and that the config overrides. */
  readonly overrides: string | undefined;
}

/** The settings, project, database and output of one command. */
export class Job {
  readonly output: Output;
  readonly settings: Settings;
  readonly project: Project;
  /** The folder in which the command was typed. The working directory is the project's, which may be above it. */
  readonly startedIn: string;
  readonly #interruption = new AbortController();
  #target: Database | undefined;
  #onSignal: ((name: string) => void) | undefined;
  #announced = false;

  private constructor(output: Output, settings: Settings, startedIn: string) {
    this.startedIn = startedIn;
    this.output = output;
    this.settings = settings;
    this.project = new Project(settings, output);
  }

  static async start({ flags, output }: Invocation): Promise<Job> {
    const [start, root] = [process.cwd(), findProjectAbove(flags)];
    if (root === undefined) return new Job(output, await Settings.load(flags, output), start);
    process.chdir(root);
    if (!flags.quiet) output.notice(`Project: ${root}`);
    return new Job(output, await Settings.load(flagsFromStart(start, flags), output), start);
  }

  get startedInSubfolder(): boolean {
    return this.startedIn !== process.cwd();
  }

  get signal(): AbortSignal {
    return this.#interruption.signal;
  }

  /** Returns undefined if the settings name no database. Under --wait it first waits for the server. */
  async findTarget(wait = this.settings.get("wait")): Promise<Database | undefined> {
    if (this.#target) return this.#target;
    const { settings, output, signal } = this;
    const { flavor } = this.project;
    const url = await findDatabaseUrl(settings, flavor, output, this.project.toolConfig);
    if (!url) return undefined;
    const driver = settings.get("driver");
    const standard = standardUrl(url.value, driver);
    output.setting("db", { ...url, value: standard });
    if (driver && namesOtherEngine(standard, driver)) {
      output.warnOnce(
        `The driver is ${driver}, but the database URL is for ${schemeOf(standard)}. ` +
          `Drift reads it as a ${driver} URL. If that is wrong, change the URL or the driver.`,
      );
    }

    const password = await this.passwordFor(standard);
    const sqliteExtensions = settings.get("sqlite-extension");
    const onWarning = (message: string): void => output.warnOnce(message);
    const env = settings.variables.all;
    const options = { flavor: flavor.name, driver, env, password, sqliteExtensions, onWarning, signal };
    const value = settings.flags.db ? await this.#urlFromStart(standard, options) : standard;
    this.#target = { url: value, options, overrides: url.overrides, ...(await describeUrl(value, options)) };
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

  /** Returns the function that --password-command or --password-file makes for a URL. */
  async passwordFor(url: string): Promise<ConnectOptions["password"]> {
    const { settings } = this;
    if (!settings.get("password-command") && !settings.get("password-file")) return undefined;
    return (await import("./settings/password.ts")).findPassword(settings, url, this.signal);
  }

  /** On a terminal, names the database before the command changes it. */
  async announce(): Promise<void> {
    const { output, settings } = this;
    if (this.#announced || !output.stdout.isTerminal || !output.stderr.isTerminal || output.mode.quiet) return;
    this.#announced = true;
    const { url, name, engine } = await this.target();
    const server = engine.embedded ? "" : addressOf(url).replace(/\/[^/]*$/, "");
    const details = [engine.name, settings.config?.environment].filter(Boolean).join(", ");
    output.notice(`Database: ${output.stderr.paint("bold", name)}${server && ` on ${server}`} (${details})`);
  }

  /** Connects, does `work` with a migrator that reports to the output, and disconnects. */
  async withMigrator<T>(
    access: Pick<ConnectOptions, "readOnly" | "onAbsent"> &
      Pick<MigratorOptions, "strict"> & { wording?: Wording; context?: Context },
    work: (migrator: Migrator) => Promise<T>,
  ): Promise<T> {
    let context = access.context ?? this.project.context;
    const { url, options } = await this.target();
    if (!access.readOnly) await this.announce();
    const { wording = context.flavor.wording } = access;
    const progress = new ProgressReporter(this.output, wording, this.settings.get("verbose") ?? false);
    const settings = { ...options, ...access, ...(!access.readOnly && this.queueOptions) };
    let db = await connect(url, settings);
    try {
      if (!access.context) context = await this.project.contextFor(db.session);
      // The history table has shown the flavor to be one whose sessions differ.
      if (context.flavorName !== options.flavor && context.flavor.urlConventions.sessionSettings) {
        await db.close();
        db = await connect(url, { ...settings, flavor: context.flavorName });
      }
      const events = { onEvent: progress.onEvent, onlyShowsEvents: true };
      return await work(new Migrator(db, context, { ...this.migratorOptions, ...access, ...events }));
    } finally {
      progress.stop();
      // The outcome is known by now, and a failure to disconnect does not change it.
      await db.close().catch(() => {});
    }
  }

  /** For a command that changes something. One that only reads had better fail at once. */
  get queueOptions(): QueueOptions {
    return {
      queueTimeout: this.settings.get("queue-timeout") ?? DEFAULT_QUEUE_TIMEOUT_MS,
      onQueued: ({ message }) => this.output.notice(`Waiting for a connection. ${message}`),
    };
  }

  get migratorOptions(): MigratorOptions {
    const { settings } = this;
    return {
      table: settings.get("migrations-table"),
      strict: settings.get("strict"),
      transaction: settings.get("transaction") as MigratorOptions["transaction"],
      queueTimeout: settings.get("queue-timeout"),
      lockTimeout: settings.get("lock-timeout") || undefined,
      lock: settings.get("no-lock") ? false : undefined,
      lockRetries: settings.get("lock-retries"),
      env: settings.variables.all,
    };
  }

  /** From now on Ctrl-C fires `signal`, and a second one ends the process. */
  trapSignals(): void {
    if (this.#onSignal) return;
    let firstAt: number | undefined;
    const giveUp = (): void => {
      this.output.complain(
        'Error: The server did not answer in time, so Drift has stopped without it.\nIts statement may still be running. "drift status" shows whether it is, and the next run waits for it.',
      );
      process.exit(2);
    };
    const interrupt = (name: string): void => {
      if (firstAt !== undefined) {
        if (performance.now() - firstAt > ECHO_MS) process.exit(2);
        return;
      }
      firstAt = performance.now();
      this.output.notice("Stopping. Press Ctrl-C again to quit at once.");
      this.#interruption.abort();
      if (name === "SIGTERM") setTimeout(giveUp, STOP_WITHIN_MS);
    };
    this.#onSignal = interrupt;
    for (const name of SIGNALS) process.on(name, interrupt);
  }

  /** From now on Ctrl-C ends the process at once. */
  releaseSignals(): void {
    if (this.#onSignal) for (const name of SIGNALS) process.off(name, this.#onSignal);
    this.#onSignal = undefined;
  }

  /** A database file that a flag names is relative to the folder in which the command was typed. */
  async #urlFromStart(url: string, options: ConnectOptions): Promise<string> {
    if (!this.startedInSubfolder) return url;
    const { engine, name } = await describeUrl(url, options);
    if (!engine.embedded || isAbsolute(name) || name.startsWith(":")) return url;
    return (await import("./settings/config-url.ts")).withFile(url, fromStart(this.startedIn, name));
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
