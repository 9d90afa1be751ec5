import { groupBy } from "../../lists.ts";
import { printable } from "../../printable.ts";
import type { MigratorEvent } from "../../run/events.ts";
import type { TenantResult } from "../../tenants/tenants.ts";
import { count, list } from "../../text.ts";
import type { Result } from "../commands.ts";
import { detailsOf, reportError } from "./error.ts";
import type { Output } from "./output.ts";

/** Where a tenant stands after a command that did not fail on it. */
export interface Standing {
  /** A few words that the summary counts, such as `up to date`. */
  readonly state: string;
  readonly detail?: string | undefined;
  /** The SQL of a dry run. */
  readonly script?: string | undefined;
  /** It gets no line of its own. */
  readonly isQuiet?: boolean | undefined;
  /** It makes the exit code 1. */
  readonly isNo?: boolean | undefined;
  readonly json: object;
}

const BAR_WIDTH = 24;

/** Shows one progress bar while the tenants run, and afterwards where each stands. */
export class TenantReport {
  readonly #output: Output;
  /** The tenants that each warning is about, so that it is printed once. */
  readonly #warned = new Map<string, string[]>();
  #total = 0;
  #settled = 0;
  #failed = 0;

  constructor(output: Output) {
    this.#output = output;
  }

  start(total: number): void {
    this.#total = total;
    this.#draw();
  }

  readonly onEvent = (event: MigratorEvent, tenant: string): void => {
    if (event.type !== "warning" && event.type !== "notice") return;
    const message = event.type === "notice" ? `${event.file}:${event.line}: ${event.message}` : event.message;
    const tenants = this.#warned.get(message) ?? [];
    if (tenants.at(-1) !== tenant) tenants.push(tenant);
    this.#warned.set(message, tenants);
  };

  readonly onResult = ({ outcome }: TenantResult<unknown>): void => {
    this.#settled++;
    if (outcome === "failed") this.#failed++;
    this.#draw();
  };

  finish<T>(
    results: readonly TenantResult<T>[],
    standingOf: (value: T) => Standing,
    { advice, dryRun }: { advice?: string; dryRun?: boolean } = {},
  ): Result {
    const output = this.#output;
    output.status(undefined);
    const rows = results.map((result) => ({ name: result.name, ...standingAfter(result, standingOf) }));
    for (const [message, tenants] of this.#warned) output.warn(`${list(tenants.sort().map(printable))}: ${message}`);
    // A dry run's output is a script, so everything else in it is a comment.
    const prefix = dryRun ? "-- " : "";
    for (const { name, state, detail, script } of rows.filter(({ isQuiet }) => !isQuiet)) {
      output.print(`${prefix}${printable(name)}: ${state}${detail ? detail.replace(/^(?!\n)/, ", ") : ""}`);
      if (script) output.printScript(`${script}\n`);
    }
    if (!output.mode.json) this.#explainFailures(results);

    const states = [...groupBy(rows, ({ state }) => state)].map(([state, alike]) => `${alike.length} ${state}`);
    output.print(`${prefix}${count(rows.length, "tenant")}: ${states.join(", ")}`);
    output.document({
      ...(dryRun && { dryRun }),
      tenants: rows.map(({ name, state, json }) => ({ name, state, ...json })),
    });
    if (results.every(({ outcome }) => outcome === "done")) return !rows.some(({ isNo }) => isNo);
    if (advice && !dryRun) output.notice(advice);
    return "failed";
  }

  /** One migration often fails in the same way on many tenants. */
  #explainFailures(results: readonly TenantResult<unknown>[]): void {
    const failures = results.filter((result) => result.outcome === "failed");
    for (const alike of groupBy(failures, ({ error }) => JSON.stringify(detailsOf(error))).values()) {
      this.#output.complain(`\nOn ${list(alike.map(({ name }) => printable(name)))}:`);
      reportError(alike[0]?.error, this.#output);
    }
  }

  #draw(): void {
    if (this.#output.mode.quiet) return;
    const bar = "█".repeat(Math.floor((BAR_WIDTH * this.#settled) / this.#total)).padEnd(BAR_WIDTH, "░");
    this.#output.status(`${bar} ${this.#settled} of ${this.#total}${this.#failed ? `, ${this.#failed} failed` : ""}`);
  }
}

function standingAfter<T>(result: TenantResult<T>, standingOf: (value: T) => Standing): Standing {
  if (result.outcome === "done") return standingOf(result.value);
  if (result.outcome === "skipped") return { state: "skipped", json: {} };
  return { state: "failed", json: { error: detailsOf(result.error) } };
}
