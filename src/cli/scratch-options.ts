import { existsSync } from "node:fs";
import { join } from "node:path";
import type { ScratchInfo } from "../scratch/rehearsal.ts";
import type { DiffOptions } from "../scratch/replay-plan.ts";
import type { Job } from "./job.ts";

const SETUP_FILE = "scratch-setup.sql";

/** The options of every command that uses a scratch database. */
export function scratchOptions(
  job: Job,
  onScratch?: (info: ScratchInfo) => void,
): Pick<DiffOptions, "scratch" | "scratchSetup" | "onScratch"> {
  const { settings, project } = job;
  const usual = join(project.folders[0], "..", SETUP_FILE);
  return {
    scratch: settings.get("scratch"),
    scratchSetup: settings.get("scratch-setup") ?? (existsSync(usual) ? usual : undefined),
    onScratch(info) {
      // The embedded PostgreSQL blocks this process while it works, and leaves nothing behind to clean up.
      if (info.embedded) job.releaseSignals();
      onScratch?.(info);
    },
  };
}
