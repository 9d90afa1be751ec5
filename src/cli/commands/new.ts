import { createMigration } from "../../migrations/create.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const { project, output } = await Job.start(invocation);
  const context = project.contextSoFar;
  const files = createMigration(context, project.folders[0], invocation.operands[0] ?? "");
  for (const file of files) output.print(context.flavor.wording.created(file));
  output.document({ files });
}
