import { isatty } from "node:tty";
import { SettingsError } from "../errors.ts";
import { throwIfInterrupted } from "../pause.ts";
import type { Job } from "./job.ts";

/**
 * Stops a command that destroys data in a protected database, unless the user types its name or gave --force.
 *
 * @param action What the command does to the database, such as `drop it`.
 */
export async function confirmIfProtected(job: Job, action: string): Promise<void> {
  const { settings, output } = job;
  if (!settings.get("protected") || settings.get("force") || settings.get("dry-run")) return;
  const { name } = await job.target();
  const environment = settings.config?.environment;
  const subject = `The database ${name}${environment ? ` of the environment "${environment}"` : ""} is protected`;
  if (!isatty(0) || !isatty(2)) {
    throw new SettingsError(`${subject}, so nothing was done.`, {
      hint: `To ${action}, run the command on a terminal and type its name, or add --force.`,
    });
  }
  await job.announce();
  output.prompt(`${subject}. Type its name to ${action}: `);
  if ((await readLine(job.signal)) === name) return;
  throw new SettingsError(`That is not "${name}", so nothing was done.`, {
    hint: "Run the command again, and type the name exactly.",
  });
}

/** Leaves the terminal in its usual mode, in which it edits the line itself and turns Ctrl-C into a signal. */
export async function readLine(signal: AbortSignal): Promise<string> {
  const { createInterface } = await import("node:readline");
  for await (const line of createInterface({ input: process.stdin, terminal: false, signal })) return line.trim();
  throwIfInterrupted(signal);
  return "";
}
