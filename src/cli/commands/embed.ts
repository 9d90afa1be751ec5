import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { DriftError, messageOf, SettingsError } from "../../errors.ts";
import { MODULE_HEADER, moduleOf } from "../../migrations/embed.ts";
import { refuseIgnoredFiles } from "../../migrations/ignored.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const { project, output, settings } = await Job.start(invocation);
  const { out: file, force = false } = settings.flags;
  if (file === undefined) {
    throw new SettingsError('"drift embed" needs --out.', { hint: "Usage: drift embed --out src/migrations.ts" });
  }
  const { context } = project;
  refuseIgnoredFiles(context, settings.get("strict"));
  for (const warning of context.warnings) output.warn(warning);

  const text = moduleOf(context);
  const earlier = onDisk(file, () =>
    statSync(file, { throwIfNoEntry: false })?.isFile() ? readFileSync(file, "utf8") : "",
  );
  if (earlier !== "" && !earlier.includes(MODULE_HEADER) && !force) {
    throw new SettingsError(`${file} exists, and "drift embed" did not write it.`, {
      hint: "Name another file with --out, or replace this one with --force.",
    });
  }
  // Not rewriting an unchanged file avoids triggering file watchers and rebuilds.
  const changed = text !== earlier;
  if (changed) {
    onDisk(file, () => {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, text);
    });
  }
  output.print(`Writing: ${file}`);
  output.document({ file, changed, migrations: context.ids });
}

function onDisk<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw new DriftError(`${file} cannot be written: ${messageOf(cause)}.`, {
      cause,
      hint: "Check the path and its permissions, or name another with --out.",
    });
  }
}
