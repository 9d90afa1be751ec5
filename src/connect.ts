import { Connection } from "./database/connection.ts";
import type { Engine, OpenOptions, Session } from "./database/engine.ts";
import { checkedPassword, type PasswordFunction } from "./database/password.ts";
import { parametersOf } from "./database/url.ts";
import { engineFor, engineOwning, standardUrl } from "./engines/registry.ts";
import { ConnectionError, NoSuchDatabaseError, QueueTimeoutError, ServerFullError, SettingsError } from "./errors.ts";
import type { FlavorName } from "./flavors/flavor.ts";
import { flavorNamed } from "./flavors/registry.ts";
import { BackOff, pause } from "./pause.ts";

export interface ConnectOptions extends QueueOptions {
  /** Reads the URL as this tool does: its default for TLS, and its meaning of `sqlite://`. */
  readonly flavor?: FlavorName | undefined;
  /** Chooses the engine in place of the URL's scheme. */
  readonly driver?: string | undefined;
  /** Creates nothing, and has the engine refuse writes. */
  readonly readOnly?: boolean | undefined;
  /** Where variables such as `PGPASSWORD` are looked up. By default, the process's environment. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Gives the password for each new connection, in place of the URL's. */
  readonly password?: PasswordFunction | undefined;
  /** Paths of SQLite extensions to load, in rehearsals too. Other engines ignore them. */
  readonly sqliteExtensions?: readonly string[] | undefined;
  /** Receives a message for each part of the URL that is ignored. By default they go to `process.emitWarning`. */
  readonly onWarning?: ((message: string) => void) | undefined;
  readonly signal?: AbortSignal | undefined;
  /** @internal */
  readonly tenantSchema?: string | undefined;
  /** @internal Opens the session in place of the engine. */
  readonly pool?: Pick<Engine, "open"> | undefined;
  /** If given, a database that does not exist is reported here, and then reads as one with nothing applied. */
  readonly onAbsent?: ((error: NoSuchDatabaseError) => void) | undefined;
}

export interface QueueOptions {
  /** How long to wait, in milliseconds, if the server has no connection to spare. By default that is an error at once. */
  readonly queueTimeout?: number | undefined;
  /** Called when such a wait begins. */
  readonly onQueued?: ((error: ConnectionError) => void) | undefined;
}

export interface WaitOptions extends ConnectOptions {
  /** In milliseconds; a minute by default. */
  readonly timeout?: number | undefined;
  /** In milliseconds; a second by default. */
  readonly interval?: number | undefined;
  /** Called after each try that fails. */
  readonly onRetry?: ((error: ConnectionError) => void) | undefined;
}

/** Opens a URL, or borrows one session from the application's own connection or pool. */
export async function connect(target: string | URL | object, settings: ConnectOptions = {}): Promise<Connection> {
  if (typeof target !== "string" && !(target instanceof URL)) return borrow(target, settings);
  const { engine, url, options } = await resolve(target, settings);
  const session = await withRetries(url, settings, () => (settings.pool ?? engine).open(url, options)).catch(
    (error: unknown) => {
      if (!(error instanceof NoSuchDatabaseError) || !settings.onAbsent) throw error;
      settings.onAbsent(error);
      return absentSession(engine, error);
    },
  );
  return new Connection(session, { url, options });
}

/** Returns false if the database was there already. */
export async function createDatabase(target: string | URL, settings: ConnectOptions = {}): Promise<boolean> {
  const { engine, url, options } = await resolve(target, settings);
  return withRetries(url, settings, () => engine.createDatabase(url, options));
}

/** Returns false if the database was not there. */
export async function dropDatabase(target: string | URL, settings: ConnectOptions = {}): Promise<boolean> {
  const { engine, url, options } = await resolve(target, settings);
  return withRetries(url, settings, () => engine.dropDatabase(url, options));
}

/** Returns the engine and the database name of a URL, without connecting. */
export async function describeUrl(target: string, settings: ConnectOptions): Promise<{ engine: Engine; name: string }> {
  const { engine, url, options } = await resolve(target, settings);
  return { engine, name: engine.databaseName(url, options) };
}

/** Resolves once the server accepts the URL's credentials. The database itself need not exist yet. */
export async function waitForDatabase(target: string | URL, settings: WaitOptions = {}): Promise<void> {
  const { timeout = 60_000, interval = 1000, signal, onRetry } = settings;
  const { engine, url, options } = await resolve(target, { ...settings, readOnly: true });
  const deadline = performance.now() + timeout;
  let failure: ConnectionError | undefined;
  for (;;) {
    // Without this limit, a host that drops packets would keep one attempt going past the deadline.
    const expired = AbortSignal.timeout(Math.ceil(Math.max(deadline - performance.now(), 1000)));
    try {
      const session = await engine.open(url, { ...options, signal: AbortSignal.any([expired, signal ?? expired]) });
      return await session.close();
    } catch (error) {
      if (error instanceof NoSuchDatabaseError) return;
      if (!expired.aborted && !(error instanceof ConnectionError)) throw error;
      if (error instanceof ConnectionError) failure = error;
    }
    failure ??= new ConnectionError("The server does not answer.");
    const remaining = deadline - performance.now();
    if (remaining <= 0) {
      throw new ConnectionError(`Gave up waiting for the database after ${timeout / 1000}s. ${failure.message}`, {
        cause: failure,
        hint: failure.hint ?? "Check the URL, or wait longer with --wait-timeout.",
      });
    }
    onRetry?.(failure);
    await pause(Math.min(interval, remaining), signal);
  }
}

async function resolve(
  target: string | URL,
  settings: ConnectOptions,
): Promise<{ engine: Engine; url: string; options: OpenOptions }> {
  const url = standardUrl(String(target), settings.driver);
  return { engine: await engineFor(url, settings.driver), url, options: openOptions(settings) };
}

function openOptions(settings: ConnectOptions): OpenOptions {
  const { flavor = "drift", readOnly = false, env = process.env, signal, onAbsent } = settings;
  const password = checkedPassword(settings.password);
  const { sqliteExtensions, onWarning = (message: string) => process.emitWarning(message) } = settings;
  const access = { readOnly, mustExist: onAbsent !== undefined, tenantSchema: settings.tenantSchema };
  return { ...flavorNamed(flavor).urlConventions, ...access, env, password, signal, sqliteExtensions, onWarning };
}

async function borrow(client: unknown, settings: ConnectOptions): Promise<Connection> {
  if (client instanceof Connection) {
    throw new SettingsError("This is a Drift connection already.", { hint: "Use it as it is." });
  }
  if (typeof client === "object" && client !== null) {
    const options = openOptions(settings);
    const session = await (await engineOwning(client))?.borrow?.(client, options);
    if (session) return new Connection(session, { url: undefined, options });
  }
  throw new SettingsError("Drift cannot connect to this value.", {
    hint: "Give a URL, a bun:sqlite, node:sqlite or better-sqlite3 database, or a pg or mysql2 connection or pool.",
  });
}

/** Honours the URL's `retry_attempts` (further tries) and `retry_delay` (seconds between them). */
async function withRetries<T>(url: string, settings: ConnectOptions, attempt: () => Promise<T>): Promise<T> {
  const { signal } = settings;
  const parameters = parametersOf(url);
  const setting = (name: string, fallback: number): number => {
    const text = parameters.get(name) ?? String(fallback);
    if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
    throw new SettingsError(`The URL parameter ${name} is not a number.`, { hint: `Write it like ${name}=3.` });
  };
  const delay = setting("retry_delay", 1) * 1000;
  for (let left = setting("retry_attempts", 0); ; left--) {
    try {
      return await queuing(settings, attempt);
    } catch (error) {
      if (left < 1 || !(error instanceof ConnectionError) || error instanceof NoSuchDatabaseError) throw error;
    }
    await pause(delay, signal);
  }
}

/** A session for a database that does not exist yet. It reports no tables, and every other use fails. */
function absentSession(engine: Engine, error: NoSuchDatabaseError): Session {
  const refuse = (): Promise<never> => Promise.reject(error);
  const nothing = async (): Promise<void> => {};
  return {
    engine,
    tables: { describe: async () => new Map(), create: refuse, read: refuse, write: refuse },
    inTransaction: false,
    exec: refuse,
    query: refuse,
    begin: refuse,
    commit: refuse,
    run: refuse,
    tryLock: refuse,
    limitLockWaits: refuse,
    rollback: nothing,
    reset: nothing,
    close: nothing,
  };
}

/** Runners queue for a connection as they do for the lock. */
async function queuing<T>(
  { queueTimeout = 0, onQueued, signal }: ConnectOptions,
  attempt: () => Promise<T>,
): Promise<T> {
  const backOff = new BackOff(queueTimeout, signal);
  for (let isFirst = true; ; isFirst = false) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof ServerFullError) || queueTimeout === 0) throw error;
      if (isFirst) onQueued?.(error);
      if (await backOff.wait()) continue;
      throw new QueueTimeoutError(`No connection became free in ${queueTimeout / 1000}s. ${error.message}`, {
        cause: error,
        hint: "Nothing was run. Start fewer runners, or wait longer with --queue-timeout.",
      });
    }
  }
}
