import type { Context } from "../migrations/context.ts";
import type { CheckResult } from "./check.ts";
import type { StandaloneOptions } from "./production.ts";

/** Rehearses migrations with no database at hand: on the `scratch` server, or else on SQLite. */
export async function check(context: Context, options?: StandaloneOptions): Promise<CheckResult> {
  return (await import("./check.ts")).checkContext(context, options);
}
