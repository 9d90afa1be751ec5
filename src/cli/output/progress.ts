import type { Activity } from "../../database/activity.ts";
import { formatLocation } from "../../errors.ts";
import type { Wording } from "../../flavors/flavor.ts";
import type { MigrationResult, MigratorEvent } from "../../run/events.ts";
import { blockerLine, fit, progressLine } from "./activity.ts";
import { formatDuration } from "./duration.ts";
import type { Output } from "./output.ts";

/** A migration that finishes sooner than this gets no live line. */
const SLOW_MS = 400;
const REDRAW_MS = 100;

/** Prints a run's events. A migration is reported as done only once it is committed. */
export class ProgressReporter {
  readonly #output: Output;
  readonly #wording: Wording;
  readonly #verbose: boolean;
  /** The "started" lines of the migrations that are not committed yet. Only the first has been printed. */
  #open: string[] = [];
  #closed = 0;
  #ready: string[] = [];
  #live = { label: "", since: 0, drawn: 0, number: 0, total: 0, blocker: "" };
  #activity: Activity = {};
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(output: Output, wording: Wording, verbose: boolean) {
    this.#output = output;
    this.#wording = wording;
    this.#verbose = verbose;
  }

  readonly onEvent = (event: MigratorEvent): void => {
    const output = this.#output;
    switch (event.type) {
      case "started":
        this.#started(event);
        break;
      case "statement":
        this.#live.number = event.number;
        if (this.#timer) this.#draw();
        break;
      case "finished":
        this.#finished(event);
        break;
      case "blocked":
        this.#live.blocker = event.blocker ?? "";
        if (event.blocker && !output.stderr.isLive) output.notice(`Blocked by ${event.blocker}`);
        break;
      case "activity":
        this.#activity = event;
        break;
      case "waiting":
        output.notice(`Waiting for the migration lock, which is held by ${event.holder ?? "another runner"}`);
        break;
      case "retrying":
        output.notice(
          `${event.migration.filename} timed out waiting for a lock; retry ${event.attempt} of ${event.retries}`,
        );
        break;
      case "notice":
        output.notice(`${formatLocation(event)}: ${event.severity}: ${event.message}`);
        break;
      case "warning":
        output.warnOnce(event.message);
        break;
    }
  };

  /** Clears the live line and, after a failure, prints the migrations that had started. */
  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#output.status(undefined);
    const unprinted = this.#open.slice(1);
    if (unprinted.length > 0) this.#output.print(unprinted.join("\n"));
    this.#open = [];
  }

  #started({ migration, direction, resumedAt, total }: Extract<MigratorEvent, { type: "started" }>): void {
    const line = this.#wording.started(direction, migration);
    if (this.#open.push(line) === 1) this.#output.print(line);
    if (resumedAt !== undefined) {
      this.#output.notice(
        resumedAt > total ? "Every statement has run already" : `Resuming at statement ${resumedAt} of ${total}`,
      );
    }
    const since = this.#open.length > 1 ? this.#live.since : performance.now();
    this.#live = { ...this.#live, label: migration.label, since, number: 0, total, blocker: "" };
    this.#activity = {};
    if (this.#output.stderr.isLive) this.#timer ??= setInterval(() => this.#draw(), REDRAW_MS);
  }

  #finished({ migration, direction, durationMs, rowsAffected, lastInsertId }: MigrationResult): void {
    if (this.#closed > 0) this.#ready.push(this.#open[this.#closed] ?? "");
    if (this.#verbose && lastInsertId !== undefined) this.#ready.push(`Last insert ID: ${lastInsertId}`);
    if (this.#verbose) this.#ready.push(`Rows affected: ${rowsAffected}`);
    this.#ready.push(
      this.#output.stdout.paint("green", this.#wording.finished(direction, migration, formatDuration(durationMs))),
    );
    if (++this.#closed < this.#open.length) return;
    this.#output.print(this.#ready.join("\n"));
    [this.#open, this.#closed, this.#ready] = [[], 0, []];
  }

  #draw(): void {
    const now = performance.now();
    const { label, since, drawn, number, total, blocker } = this.#live;
    if (this.#open.length === 0 || now - since < SLOW_MS || now - drawn < REDRAW_MS / 2) return;
    this.#live.drawn = now;
    const activity = this.#activity;
    const parts = [
      now - since < 60_000 ? `${((now - since) / 1000).toFixed(1)}s` : formatDuration(now - since),
      activity.blocker ? blockerLine(activity.blocker) : blocker && `blocked by ${blocker}`,
      activity.progress && progressLine(activity.progress),
      number > 0 && `statement ${number} of ${total}`,
      this.#open.length > 1 && label,
    ];
    this.#output.status(fit(`  ${parts.filter(Boolean).join(" · ")}`, this.#output.stderr.columns - 1));
  }
}
