import { existsSync, lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { join, sep } from "node:path";
import { DriftError, messageOf } from "../../errors.ts";
import { drift } from "../../flavors/drift.ts";
import { flavorOfFile } from "../../migrations/detect.ts";
import { listFolder } from "../../migrations/folder.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { findDatabaseUrl } from "../settings/database-url.ts";

const CONFIG_FILE = "drift.json";
const INSTALLED_SCHEMA = "./node_modules/drift-migrate/drift.schema.json";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const { settings, project, output } = job;
  const { baseline } = settings.flags;
  const existing = baseline ? undefined : describeExistingProject(job);
  if (existing) {
    output.print(existing);
    output.document({ files: [] });
    return;
  }

  const url = await findDatabaseUrl(settings, project.flavor, output, project.toolConfig);
  const migrations = baseline ? await (await import("../baseline.ts")).adoptDatabase(job) : [];
  const files = [
    ...project.folders.flatMap((folder) => create(folder, () => mkdirSync(folder, { recursive: true }))),
    ...(settings.config ? [] : createFile(CONFIG_FILE, configText(job))),
    ...(url ? [] : createFile(".env", `${project.flavor.urlVariables[0]}=sqlite3:app.db\n`)),
  ];
  for (const file of files) output.print(`Created: ${file}`);
  if (files.length + migrations.length === 0) output.print("Nothing to do: this project is set up already.");
  output.document({ files: [...migrations, ...files] });

  const hasUrl = settings.flags.db === undefined && (url !== undefined || files.includes(".env"));
  const setUrl = hasUrl ? "" : `set ${project.flavor.urlVariables[0]} in .env to the database's URL, and `;
  output.print(`Next: ${setUrl}write a migration with "drift new NAME". "drift up" then applies it.`);
}

/** Says why there is nothing to start, if a project is here already that needs no files of Drift's. */
function describeExistingProject({ settings, project, startedInSubfolder }: Job): string | undefined {
  if (startedInSubfolder) {
    return `Nothing to do: this folder is part of the project in ${process.cwd()}. To start another, give --path.`;
  }
  const asItStands = (name: string): string => `Nothing to do: this is a ${name} project, which Drift opens as it is.`;
  const { flavor, contextSoFar } = project;
  const isChosen = settings.flags.flavor !== undefined && contextSoFar.isEmpty;
  if (flavor !== drift && !isChosen) return `${asItStands(flavor.name)}\nNext: "drift status".`;
  if (settings.config || settings.get("path") || !contextSoFar.isEmpty) return undefined;

  // goose and golang-migrate have no default folder.
  for (const folder of likelyFolders(".", 3)) {
    const found = listFolder(folder).files.map(flavorOfFile).find(Boolean);
    if (found) return `${asItStands(found.name)}\nNext: "drift status --path ${folder}".`;
  }
  return undefined;
}

function likelyFolders(folder: string, depth: number): string[] {
  try {
    const { subfolders } = listFolder(folder);
    const inner = subfolders.filter((path) => depth > 0 && !/(^|[/\\])(\..*|node_modules|vendor|testdata)$/.test(path));
    const isLikely = folder === "." || /(migrat\w*|schema|sql)$/i.test(folder);
    return [...(isLikely ? [folder] : []), ...inner.flatMap((path) => likelyFolders(path, depth - 1))];
  } catch {
    // A folder that may not be read is not this user's project.
    return [];
  }
}

/** The flags that say where the project is become its config, so that the next command needs none. */
function configText({ settings: { flags }, project }: Job): string {
  const folders = project.folders.map((folder) => join(folder).replaceAll(sep, "/"));
  const config = {
    $schema: existsSync(INSTALLED_SCHEMA) ? INSTALLED_SCHEMA : undefined,
    directory: folders.length > 1 ? folders : folders[0],
    flavor: flags.flavor,
    table: flags["migrations-table"],
    schemaFile: flags["schema-file"],
  };
  return `${JSON.stringify(config, null, 2)}\n`;
}

function createFile(path: string, text: string): string[] {
  return create(path, () => writeFileSync(path, text, { flag: "wx" }));
}

/** Returns the path if it was created, and nothing if it was there already. */
function create(path: string, make: () => void): string[] {
  try {
    if (lstatSync(path, { throwIfNoEntry: false })) return [];
    make();
    return [path];
  } catch (cause) {
    throw new DriftError(`${path} cannot be created: ${messageOf(cause)}.`, {
      cause,
      hint: 'Check the path and its permissions, and run "drift init" again.',
    });
  }
}
