import { existsSync } from "node:fs";
import { ContextError } from "../../errors.ts";
import { createMigration } from "../../migrations/create.ts";
import { flavorOfFile } from "../../migrations/detect.ts";
import { filesIn } from "../../migrations/folder.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const { project, output, settings } = await Job.start(invocation);
  if (!settings.get("path") && !existsSync(project.folders[0]) && filesIn(".").some(flavorOfFile)) {
    throw new ContextError(`This folder holds migrations, so Drift will not start ${project.folders[0]} inside it.`, {
      hint: 'To add one here, give --path . Or set "directory" in a drift.json at the top of the project.',
    });
  }
  const context = project.contextSoFar;
  const files = createMigration(context, project.folders[0], invocation.operands[0] ?? "");
  for (const file of files) output.print(context.flavor.wording.created(file));
  output.document({ files });
}
