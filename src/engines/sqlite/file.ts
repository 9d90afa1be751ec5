import { existsSync, statSync } from "node:fs";
import { ConnectionLostError } from "../../errors.ts";
import { loadExtensions, type NativeDatabase, requireVersion } from "./drivers.ts";
import { translateError } from "./errors.ts";
import { RawConnection } from "./raw-connection.ts";
import { IN_MEMORY, type SqliteUrl } from "./url.ts";

/** How long to wait for the application's own transactions. SQLite itself would not wait at all. */
export const BUSY_TIMEOUT_MS = 30_000;

/** Setting one of these writes to the file. */
const FILE_PRAGMAS = ["journal_mode", "auto_vacuum"];

interface Target extends Pick<SqliteUrl, "path" | "pragmas"> {
  readonly mode?: SqliteUrl["mode"];
  readonly extensions?: readonly string[] | undefined;
}

/** Opens the database on first use, so that a refused run creates no file. */
export class SqliteFile {
  readonly path: string;
  readonly isBorrowed: boolean;
  readonly #open: () => RawConnection;
  #connection: RawConnection | undefined;
  #closed = false;
  #giveBack: (() => void) | undefined;

  private constructor(path: string, open: () => RawConnection, borrowed: boolean) {
    this.path = path;
    this.#open = open;
    this.isBorrowed = borrowed;
  }

  static at(target: Target, readOnly: boolean): SqliteFile {
    return new SqliteFile(target.path, () => openWithPragmas(target, readOnly), false);
  }

  static borrow(db: NativeDatabase, extensions?: readonly string[]): SqliteFile {
    const connection = new RawConnection(db);
    try {
      const path = String(connection.query("PRAGMA database_list")[0]?.file || IN_MEMORY);
      requireVersion(db);
      loadExtensions(db, extensions);
      const file = new SqliteFile(path, () => connection, true);
      // On macOS it is on unless the application has turned it off.
      if (connection.scalar("PRAGMA legacy_alter_table") === 1) {
        connection.run("PRAGMA legacy_alter_table = OFF");
        file.#giveBack = () => connection.run("PRAGMA legacy_alter_table = ON");
      }
      return file;
    } catch (error) {
      throw translateError(error, "The database");
    }
  }

  get exists(): boolean {
    return this.#connection !== undefined || this.isBorrowed || this.isPrivate || existsSync(this.path);
  }

  /** No other connection can reach it. An empty path is SQLite's name for a temporary file. */
  get isPrivate(): boolean {
    return this.path === IN_MEMORY || this.path === "";
  }

  /** Returns the size in bytes, including the write-ahead log, or infinity if there is no file. */
  get size(): number {
    if (this.isPrivate) return Number.POSITIVE_INFINITY;
    const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    return sizeOf(this.path) + sizeOf(`${this.path}-wal`);
  }

  get inTransaction(): boolean {
    return !this.#closed && (this.#connection !== undefined || this.isBorrowed) && this.connection.inTransaction;
  }

  get connection(): RawConnection {
    if (this.#closed) throw new ConnectionLostError("The connection is closed.", { hint: "Connect again." });
    this.#connection ??= this.#open();
    return this.#connection;
  }

  /** @param sql The text that an error's offset refers to. */
  use<T>(work: (connection: RawConnection) => T, sql?: string): T {
    try {
      return work(this.connection);
    } catch (error) {
      throw translateError(error, this.path, sql);
    }
  }

  close(): void {
    try {
      if (!this.#closed) this.#giveBack?.();
    } catch {
      // The application has closed its database already.
    }
    if (this.isBorrowed) this.#connection?.release();
    else this.#connection?.close();
    [this.#connection, this.#closed] = [undefined, true];
  }
}

function openWithPragmas({ path, pragmas, mode, extensions }: Target, onlyReads: boolean): RawConnection {
  // Unless the URL forbids it, the file is opened for writing: after a crash, SQLite must recover it before reading.
  const connection = RawConnection.open(path, { readOnly: mode === "ro" && path !== IN_MEMORY, extensions });
  const readOnly = onlyReads || mode === "ro";
  try {
    connection.run(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
    if (readOnly) connection.run("PRAGMA query_only = ON");
    for (const [name, value] of pragmas) {
      if (!(readOnly && FILE_PRAGMAS.includes(name))) connection.run(`PRAGMA ${name} = ${value}`);
    }
    return connection;
  } catch (error) {
    connection.close();
    throw error;
  }
}
