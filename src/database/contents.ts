// The interface that an engine implements for `squash`: what a database holds apart from its schema.

import type { Schema } from "../schema/objects.ts";
import type { Session } from "./engine.ts";

export interface TableRows {
  /** As the schema names it. */
  readonly name: string;
  readonly quotedName: string;
  /** The quoted names of the columns that take a value. */
  readonly columns: readonly string[];
  /** SQL literals, none of which has a carriage return, since reading a file would change it. */
  readonly rows: readonly (readonly string[])[];
  /** The words between the columns and `VALUES`. */
  readonly clause?: string | undefined;
  /** The statements that must come before and after the inserts. */
  readonly around?: readonly [before: string, after: string] | undefined;
}

export interface Contents {
  /** Every table that has rows, also an extension's, except for the history and the journal. */
  readonly tables: readonly TableRows[];
  /** Statements that restore the rest once the rows are in, such as the counters of sequences. */
  readonly state: readonly string[];
}

export interface ContentTools {
  /** Only for a scratch database: it may change the session's settings. */
  read(session: Session, schema: Schema): Promise<Contents>;
  /** The settings under which the literals mean what they should. */
  readonly beforeRows: readonly string[];
  /** Undoes these and the schema's preamble, because other tools run the next migration in the same session. */
  readonly closing: readonly string[];
  /**
   * Match the shapes of commands whose effect is neither in the schema nor in the contents, such as creating a role.
   * Their statements are copied to the start or to the end of the file.
   */
  readonly copied: { readonly first: RegExp; readonly last?: RegExp };
}
