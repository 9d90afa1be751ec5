import type { Engine, OpenOptions, Session } from "../engines/engine.ts";
import { SettingsError } from "../errors.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Schema } from "./objects.ts";

export interface ReadOptions {
  /** The history table's name, as the user gave it. */
  readonly historyTable: string;
  /** The URL that the session was opened with, whose parameters may limit what is read. */
  readonly url?: string | undefined;
}

/** How to run the engine's own dumper so that it prints the schema. */
export interface DumperCommand {
  /** The first of these that is installed is run. */
  readonly programs: readonly string[];
  readonly args: readonly string[];
  /** Added to the environment. A password goes here or into `privateFile`, never among the arguments. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** Kept where only this user can read it. Its path, after `flag`, becomes the first argument. */
  readonly privateFile?: { readonly flag: string; readonly text: string };
}

/** What an engine must know for `dump`, `load`, `check` and `diff`. */
export interface SchemaTools {
  /** Only reads, and leaves the session as it was. Journal tables are left out. */
  read(session: Session, options: ReadOptions): Promise<Schema>;
  /** The statements that open the schema file. */
  readonly preamble: readonly string[];
  /** What to run for a statement of a schema file, whichever program wrote it. Nothing, to skip it. */
  adapt?(statement: Statement): Statement | undefined;
  /** Absent where the engine has no dumper of its own. */
  readonly dumper?: {
    command(url: string, options: OpenOptions, extraArgs: readonly string[]): DumperCommand;
    /** The dumper's statement without what differs from host to host. Nothing, to leave it out. */
    tidy(output: string): string;
  };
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
