import type { Context } from "../migrations/context.ts";
import type { StandaloneOptions } from "./agenda.ts";
import type { CheckResult } from "./check.ts";

/** Rehearses migrations with no database at hand: on the `scratch` server, or else on SQLite. */
export async function check(context: Context, options?: StandaloneOptions): Promise<CheckResult> {
  return (await import("./check.ts")).checkContext(context, options);
}
