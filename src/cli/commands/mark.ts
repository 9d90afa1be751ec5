import { SettingsError } from "../../errors.ts";
import { autoDump } from "../auto-dump.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const {
    operands: [state, ...ids],
    flags,
    output,
  } = invocation;
  if (state !== "applied" && state !== "pending") {
    throw new SettingsError(`A migration cannot be marked "${state}".`, {
      hint: "Usage: drift mark applied|pending ID…",
    });
  }
  const job = await Job.start(invocation);
  const dryRun = flags["dry-run"];
  const options = { ids: ids.length > 0 ? ids : undefined, to: flags.to, dryRun, signal: job.signal };
  await job.withMigrator({ readOnly: dryRun, onAbsent: dryRun ? () => {} : undefined }, async (migrator) => {
    const marked = await (state === "applied" ? migrator.markApplied(options) : migrator.markPending(options));
    const lines = marked.map(({ label }) => `${dryRun ? "Would mark" : "Marked"} ${state}: ${label}`);
    output.print(lines.join("\n") || "Nothing to mark");
    output.document({ ...(dryRun && { dryRun }), migrations: marked.map(({ id, name }) => ({ id, name, state })) });
    if (!dryRun && marked.length > 0) await autoDump(job, migrator, true);
  });
}
