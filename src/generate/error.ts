import { DriftError } from "../errors.ts";
import type { Difference } from "../schema/compare.ts";

const BY_HAND = 'Make that part of the change in a migration from "drift new", and then run generate again.';

/** Drift could not write a migration that is proved. Nothing was written. */
export class GenerateError extends DriftError {
  override readonly name = "GenerateError";
  /** What the best attempt left undone. Empty if one of its statements failed. */
  readonly differences: readonly Difference[];

  constructor(message: string, differences: readonly Difference[] = [], hint = BY_HAND) {
    super(message, { hint });
    this.differences = differences;
  }
}
