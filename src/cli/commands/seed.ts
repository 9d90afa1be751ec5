import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { ContextError } from "../../errors.ts";
import type { Wording } from "../../flavors/flavor.ts";
import { foldersBeside, listFolder } from "../../migrations/folder.ts";
import { compareNames } from "../../migrations/order.ts";
import { SourceFile } from "../../migrations/source-file.ts";
import { printable } from "../../printable.ts";
import { count, list } from "../../text.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { confirmIfProtected } from "../protection.ts";
import { fromStart } from "../settings/root.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const { output, project, signal } = job;
  const { operands, flags } = invocation;
  const folders = foldersBeside(project.folders, "seeds");
  const files = operands.length > 0 ? operands.map((name) => findSeed(job, folders, name)) : allSeeds(job, folders);
  const paths = files.map(({ path }) => path);
  const heading = (prefix: string): string => paths.map((path) => `${prefix}Seeding: ${printable(path)}`).join("\n");
  const wording: Wording = {
    ...project.context.flavor.wording,
    started: () => heading(""),
    finished: (_direction, _migration, duration) => `Seeded:  ${count(files.length, "file")} (${duration})`,
  };

  await confirmIfProtected(job, "seed it");
  const dryRun = flags["dry-run"];
  // Without onAbsent, SQLite would create an empty database to seed.
  const access = { readOnly: dryRun, onAbsent: refuse, wording };
  const [result] = await job.withMigrator(access, (migrator) => migrator.seed(files, { dryRun, signal }));
  if (dryRun) output.printScript(`${heading("-- ")}\n${result?.sql}`.trimEnd());
  output.document({ files: paths, ...(dryRun ? { dryRun, sql: result?.sql } : { durationMs: result?.durationMs }) });
}

function refuse(error: Error): never {
  throw error;
}

function allSeeds({ project, output }: Job, folders: readonly string[]): SourceFile[] {
  const listings = folders.map(listFolder);
  const all = listings.flatMap(({ files }) => files);
  const seeds = all.filter(({ filename }) => filename.endsWith(".sql"));
  const others = all.filter((file) => !seeds.includes(file) && !/^\.|\.(md|txt)$/i.test(file.filename));
  const skipped = [...others.map(({ path }) => path), ...listings.flatMap(({ subfolders }) => subfolders)];
  if (skipped.length > 0) {
    output.warn(`Only the .sql files directly in the folder run, and not ${list(skipped.map(printable))}.`);
  }
  if (seeds.length > 0) return seeds.sort((a, b) => compareNames(a.filename, b.filename));
  throw new ContextError(`There are no seed files in ${folders[0] ?? join(project.folders[0], "..", "seeds")}.`, {
    hint: 'Put plain .sql files there, or name one with "drift seed FILE".',
  });
}

/** A file is named by its path, or by its name in the seeds folder with or without `.sql`. */
function findSeed({ startedIn }: Job, folders: readonly string[], name: string): SourceFile {
  const inFolders = folders.flatMap((folder) => [join(folder, name), join(folder, `${name}.sql`)]);
  const path = [fromStart(startedIn, name), ...inFolders].find(
    (path) => existsSync(path) && !statSync(path).isDirectory(),
  );
  if (path !== undefined) return new SourceFile(path);
  throw new ContextError(`There is no seed file "${name}".`, {
    hint: "Give its path, or its name in the seeds folder.",
  });
}
