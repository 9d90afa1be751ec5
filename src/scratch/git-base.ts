// Compares the project's migrations with those of a git ref.

import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, SettingsError } from "../errors.ts";
import { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { squashRecordsOf } from "../migrations/squash-header.ts";
import type { Dialect } from "../sql/dialect.ts";

export interface BaseChange {
  /** The file as the ref has it, by the path that it has or had in the working tree. */
  readonly path: string;
  /** Undefined if it was deleted. */
  readonly current: Migration | undefined;
  /** `current` is another migration, with the same id. */
  readonly tookItsId: boolean;
}

export interface Base {
  /** The ref's migrations, and the new ones. */
  readonly context: Context;
  readonly deployed: readonly Migration[];
  readonly pending: readonly Migration[];
  readonly changes: readonly BaseChange[];
}

interface RefFile {
  readonly path: string;
  /** False if it differs only because the ref has moved on since this branch left it. */
  readonly changedHere: boolean;
}

const READ_BY_FLAVORS = /\.(sql|go|java|json|toml|conf)$/i;

export function readBase(context: Context, ref: string, dialect: Dialect): Base {
  const { migrations, origins } = exportRef(context, ref);
  const changes: BaseChange[] = [];
  const squashed = new Set(context.migrations.flatMap(squashRecordsOf).flatMap(({ replaces }) => replaces));
  const deployed = migrations
    .filter(({ id }) => !context.unusedIds.has(id))
    .map((old) => {
      const current = context.byId.get(old.id);
      if (current && isSame(old, current, context, dialect)) return current;
      if (squashed.has(old.id) && current?.filename !== old.filename) return old;
      const files = old.files.map(({ path }) => origins.get(resolve(path)) as RefFile);
      const tookItsId = current !== undefined && current.label !== old.label;
      if (tookItsId || files.some(({ changedHere }) => changedHere))
        changes.push({ path: files[0]?.path ?? old.filename, current, tookItsId });
      return old;
    });
  const ids = new Set(deployed.map(({ id }) => id));
  const pending = context.migrations.filter(({ id }) => !ids.has(id));
  if (deployed.every((each) => each === context.byId.get(each.id))) return { context, deployed, pending, changes };
  return { context: context.withMigrations([...deployed, ...pending]), deployed, pending, changes };
}

/** As in the history, comments, layout and the rollback do not count. */
function isSame(old: Migration, current: Migration, { flavor }: Context, dialect: Dialect): boolean {
  if (old.fingerprint() === current.fingerprint()) return true;
  return !flavor.identify(old.filename)?.language && old.checksum(dialect) === current.checksum(dialect);
}

/** Writes the ref's folders to disk for a moment, so that the flavor finds its files as it always does. */
function exportRef(context: Context, ref: string): { migrations: readonly Migration[]; origins: Map<string, RefFile> } {
  if (context.folders.length === 0) {
    throw new SettingsError("A base ref needs migrations that were read from a folder.", {
      hint: "Use Context.fromPath, or since.",
    });
  }
  const root = mkdtempSync(join(tmpdir(), "drift-base-"));
  const origins = new Map<string, RefFile>();
  try {
    const copies = context.folders.flatMap((folder, index) => {
      const copy = join(root, String(index), basename(resolve(folder)));
      const commit = commitOf(folder, ref);
      const changed = changedSinceFork(folder, commit);
      for (const [name, bytes] of filesAt(folder, commit)) {
        const path = join(copy, name);
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, bytes);
        origins.set(resolve(path), { path: join(folder, name), changedHere: changed?.includes(name) ?? true });
      }
      return existsSync(copy) ? [copy] : [];
    });
    const { migrations } = copies.length === 0 ? new Context() : context.readAlike(copies);
    for (const file of migrations.flatMap(({ files }) => files)) void [file.text, file.bytes];
    return { migrations, origins };
  } finally {
    rmSync(root, { recursive: true, force: true });
  }
}

function commitOf(folder: string, ref: string): string {
  if (!git(folder, ["rev-parse", "--git-dir"])) {
    throw new SettingsError(`${folder} is not in a git repository that git may read, so --base cannot be used.`, {
      hint: "Use --since ID.",
    });
  }
  const commit = ref.startsWith("-") ? undefined : git(folder, ["rev-parse", "--verify", "--quiet", `${ref}^{commit}`]);
  if (commit) return String(commit).trim();
  throw new SettingsError(`The git repository of ${folder} has no commit "${ref}".`, {
    hint: "Fetch it first. A CI checkout is often shallow, and has only the branch that it builds.",
  });
}

/** Returns undefined if the history is too shallow to tell where the branch left the ref. */
function changedSinceFork(folder: string, commit: string): string[] | undefined {
  const fork = git(folder, ["merge-base", commit, "HEAD"])?.toString().trim();
  return fork ? namesFrom(folder, ["diff", "--name-only", "-z", "--no-renames", "--relative", fork, "--"]) : undefined;
}

/** Returns the contents by their names within the folder. A link gives the file that it points to. */
function filesAt(folder: string, commit: string): [string, Buffer][] {
  const prefix = String(output(folder, ["rev-parse", "--show-prefix"])).replace(/\n$/, "");
  const names = namesFrom(folder, ["ls-tree", "-r", "-z", "--name-only", commit]).filter(
    (name) => READ_BY_FLAVORS.test(name) && !name.includes("\n") && !name.split(/[\\/]/).includes(".."),
  );
  const batch = output(
    folder,
    ["cat-file", "--batch", "--follow-symlinks"],
    names.map((name) => `${commit}:${prefix}${name}\n`).join(""),
  );
  let at = 0;
  return names.flatMap((name) => {
    const start = batch.indexOf("\n", at) + 1;
    const [, type, size] = /(\w+) (\d+)\n$/.exec(batch.toString("utf8", at, start)) ?? [];
    at = size === undefined ? start : start + Number(size) + 1;
    return type === "blob" ? [[name, batch.subarray(start, at - 1)]] : [];
  });
}

function namesFrom(folder: string, args: readonly string[]): string[] {
  return String(output(folder, args)).split("\0").filter(Boolean);
}

function output(folder: string, args: readonly string[], input?: string): Buffer {
  const bytes = git(folder, args, input);
  if (bytes) return bytes;
  throw new SettingsError(`"git ${args[0]}" failed in ${folder}.`, {
    hint: "Fetch the base ref in full, or use --since ID.",
  });
}

/** Returns undefined if git fails. */
function git(cwd: string, args: readonly string[], input = ""): Buffer | undefined {
  // In a git hook these are relative to the top of the repository, and would mislead git in a subfolder.
  const env = { ...process.env, GIT_DIR: undefined, GIT_INDEX_FILE: undefined, GIT_WORK_TREE: undefined };
  const { error, status, stdout } = spawnSync("git", args, { cwd, env, input, maxBuffer: 2 ** 30 });
  if (codeOf(error) === "ENOENT")
    throw new SettingsError("--base needs git, which is not installed.", { hint: "Install it, or use --since ID." });
  return status === 0 ? stdout : undefined;
}
