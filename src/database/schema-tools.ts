import { SettingsError } from "../errors.ts";
import type { Schema } from "../schema/objects.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Engine, OpenOptions, Session } from "./engine.ts";

export interface ReadOptions {
  /** The history table's name, as the user gave it. */
  readonly historyTable: string;
  /** The URL that the session was opened with, whose parameters may limit what is read. */
  readonly url?: string | undefined;
}

/** How to run the engine's own dumper so that it prints the schema. */
export interface DumperCommand {
  /** The first of these that is installed is run. Each name comes with its arguments. */
  readonly programs: Readonly<Record<string, readonly string[]>>;
  /** Added to the environment. A password goes here or into `privateFile`, never among the arguments. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Kept where only this user can read it. Its path, after `flag`, becomes the first argument. */
  readonly privateFile?: { readonly flag: string; readonly text: string };
}

export interface Dumper {
  command(url: string, options: OpenOptions, extraArgs: readonly string[]): DumperCommand;
  /** Takes out what differs from host to host, and the journal if the command could not. */
  tidy(output: string): string;
}

/** What an engine must know for `dump`, `load`, `check` and `diff`. */
export interface SchemaTools {
  /** Only reads, and leaves the session as it was. Journal tables are left out. */
  read(session: Session, options: ReadOptions): Promise<Schema>;
  /** The statements that open the schema file. */
  readonly preamble: readonly string[];
  /** The session settings for everything in the file that has no `settings` of its own. */
  readonly settings?: Readonly<Record<string, string>>;
  /** The literals for false and true. */
  readonly booleans: readonly [string, string];
  /** What to run for the statements of a schema file, whichever program wrote it. */
  adapt?(statements: readonly Statement[]): Statement[];
  /** The SQL for a name that `session.tables` takes. */
  quoteTable(session: Session, name: string): Promise<string>;
  /** Follows `DROP TABLE` and the name when the same table is about to be created again. */
  dropOptions?(session: Session): Promise<string>;
  /** Absent where the engine has no dumper of its own. */
  readonly dumper?: Dumper;
}

export async function schemaToolsOf(engine: Engine): Promise<SchemaTools> {
  if (engine.schemaTools) return engine.schemaTools();
  throw new SettingsError(`The ${engine.name} engine cannot read or load a schema.`, {
    hint: "Give the engine a schemaTools method, or use the database's own tools.",
  });
}

export async function readSchema(session: Session, options: ReadOptions): Promise<Schema> {
  return (await schemaToolsOf(session.engine)).read(session, options);
}

/** Dumpers open with comments that name the host, the database and their own version. */
export function withoutOpeningComments(output: string): string {
  return output.replace(/^(?:(?:--.*)?\r?\n)+/, "");
}
