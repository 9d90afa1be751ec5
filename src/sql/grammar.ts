import type { Cursor } from "./cursor.ts";
import type { Role } from "./dialect.ts";
import type { LexicalRules } from "./lexer.ts";
import type { Scanner } from "./scanner.ts";

/** Gives a statement's role from a cursor on its second token. */
type RoleReader = (cursor: Cursor) => Role;

/** What the splitter needs to know about an engine's SQL. */
export interface Grammar {
  readonly rules: LexicalRules;
  /** By first word. Statements that start otherwise are ordinary. */
  readonly roles: Readonly<Record<string, Role | RoleReader>>;
  /** Sticky. Matches the white space before common statements that are always ordinary and never have a body. */
  readonly plainOpening?: RegExp;
  /** The server takes one statement in a request. */
  readonly singleStatements?: boolean;

  /**
   * From a statement's first token, moves past whatever in it holds semicolons of its own or is not SQL.
   * Returns false if that never ends, or its end is in doubt.
   */
  passBody(scanner: Scanner): boolean;

  /** Steps over a command to the client that stands where a statement would start, if there is one. */
  passDirective?(scanner: Scanner): boolean;
  /** Throws for the backslash that the scanner has met inside a statement. */
  refuseBackslash?(scanner: Scanner): never;
  /** The rules that hold after a `SET` or `RESET`, given a cursor on that word, if it changes them. */
  rulesAfter?(cursor: Cursor): LexicalRules | undefined;
}
