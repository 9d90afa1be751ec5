import { SettingsError } from "../errors.ts";
import type { Origin, Schema } from "../schema/objects.ts";
import type { Statement } from "../sql/dialect.ts";
import type { ContentTools } from "./contents.ts";
import type { Engine, OpenOptions, Session } from "./engine.ts";

export interface ReadOptions {
  /** The history table's name, as the user gave it. */
  readonly historyTable: string;
  /** The URL that the session was opened with, whose parameters may limit what is read. */
  readonly url?: string | undefined;
  /** Patterns for objects to leave out. `readSchema` applies them, so an engine need not. */
  readonly ignore?: readonly string[] | undefined;
  /** Also reads grants, default privileges and owners, if the engine can. */
  readonly privileges?: boolean | undefined;
  /**
   * Set if the schema will be compared with another database's, to that schema's `origin` once it is known. Privileges
   * then do not differ merely because another role ran the migrations, or another version of the server.
   */
  readonly counterpart?: Partial<Origin> | undefined;
  /**
   * The schema is compared only with other reads of this session, which have the same options. The engine may keep
   * what has not changed, and leave out names that the server made up.
   */
  readonly roundTrip?: boolean | undefined;
}

/** Which objects `dump` and `diff` cover. */
export interface SchemaScope {
  /** Patterns such as `events_*`, `audit.*` or `extension:pg_*`. Objects that match are left out. */
  readonly ignore?: readonly string[] | undefined;
  /** Includes grants, default privileges and owners. Only for PostgreSQL. */
  readonly privileges?: boolean | undefined;
}

/** How to run the engine's own dumper so that it prints the schema. */
export interface DumperCommand {
  /** The first of these that is installed is run. Each name comes with its arguments. */
  readonly programs: Readonly<Record<string, readonly string[]>>;
  /** Added to the environment. A password goes here or into `privateFile`, never among the arguments. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** A temporary file that only this user can read. `flag` and its path become the first argument. */
  readonly privateFile?: { readonly flag: string; readonly text: string };
}

export interface Dumper {
  command(url: string, options: OpenOptions, extraArgs: readonly string[], scope?: SchemaScope): DumperCommand;
  /** Returns more arguments, which exclude those of Drift's own objects that `command` cannot know of. */
  exclusions?(session: Session): Promise<readonly string[]>;
  /** Removes what differs between hosts, and the journal if the command could not exclude it. */
  tidy(output: string): string;
}

/** What an engine must know for `dump`, `load`, `check` and `diff`. */
export interface SchemaTools {
  /** Only reads, and leaves the session as it was. Journal tables are left out. */
  read(session: Session, options: ReadOptions): Promise<Schema>;
  /** Whether `read` and the dumper can include privileges. */
  readonly readsPrivileges?: boolean;
  /** The statements that open the schema file. */
  readonly preamble: readonly string[];
  /** The default session settings, for objects that have no `settings` of their own. */
  readonly settings?: Readonly<Record<string, string>>;
  /** The literals for false and true. */
  readonly booleans: readonly [string, string];
  /** Rewrites the statements of a schema file, which another program may have written, so that they load. */
  adapt?(statements: readonly Statement[]): Statement[];
  /** Quotes a table name, given as `session.tables` takes it. */
  quoteTable(session: Session, name: string): Promise<string>;
  /** Returns options for `DROP TABLE`, for a table that is about to be created again. */
  dropOptions?(session: Session): Promise<string>;
  /** Loads what reads rows and counters. Without it `squash` is refused. */
  contentTools?(): Promise<ContentTools>;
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
  const schema = await (await schemaToolsOf(session.engine)).read(session, options);
  if (!options.ignore?.length) return schema;
  return (await import("../schema/ignore.ts")).withoutIgnored(schema, options.ignore);
}

/** Throws if a pattern is not valid, or if privileges are asked of an engine that cannot read them. */
export async function checkScope(engine: Engine, { ignore, privileges }: SchemaScope): Promise<void> {
  if (ignore?.length) (await import("../schema/ignore.ts")).parsePatterns(ignore);
  if (!privileges || (await schemaToolsOf(engine)).readsPrivileges) return;
  throw new SettingsError(`Drift cannot read privileges on ${engine.name}.`, { hint: "Leave out --privileges." });
}

/** Dumpers open with comments that name the host, the database and their own version. */
export function withoutOpeningComments(output: string): string {
  return output.replace(/^(?:(?:--.*)?\r?\n)+/, "");
}
