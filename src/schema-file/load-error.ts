import { DriftError, formatLocation, messageOf, type SourceLocation } from "../errors.ts";
import { count } from "../text.ts";

export const START_EMPTY = 'Start from an empty database: "drift drop", "drift create", and then load again.';

/** Loading a schema file started and did not finish. `cause` is the engine's own error. */
export class SchemaLoadError extends DriftError {
  override readonly name: string = "SchemaLoadError";
  readonly location: SourceLocation;

  /** @param kept How many of the file's statements ran and could not be undone. */
  constructor(cause: unknown, location: SourceLocation, kept: number) {
    const hint =
      kept > 0
        ? `The ${count(kept, "statement")} before it could not be undone, so the schema is incomplete. ${START_EMPTY}`
        : "Nothing was loaded. Fix the error, and load into a database that has none of the file's objects.";
    super(`${formatLocation(location)}: ${messageOf(cause)}`, { cause, hint });
    this.location = location;
  }
}
