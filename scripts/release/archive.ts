import { chmodSync, copyFileSync, mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { compile } from "../compile.ts";
import { CHECKOUT, run } from "../run-program.ts";
import { noticesFor } from "./notices.ts";
import { archiveName, executableName, type Target } from "./targets.ts";

/** One date for every file, so that the same source gives the same archive. */
const FILE_DATE = new Date("2000-01-01T00:00:00Z");

/** Compiles Drift for a target, packs it with its licences into `out`, and returns the archive's path. */
export function buildArchive(target: Target, out: string): string {
  const folder = mkdtempSync(join(tmpdir(), "drift-release-"));
  try {
    const archive = resolve(out, archiveName(target));
    pack(folder, stage(target, folder), archive);
    return archive;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns the names of the files to pack. */
function stage(target: Target, folder: string): string[] {
  const executable = executableName(target);
  const metafile = join(folder, "meta.json");
  compile(join(folder, executable), target, [`--metafile=${metafile}`]);
  if (target.startsWith("darwin") && process.platform === "darwin") {
    run(["codesign", "--force", "--sign", "-", executable], { cwd: folder });
  }

  const { inputs } = JSON.parse(readFileSync(metafile, "utf8")) as { inputs: Record<string, unknown> };
  writeFileSync(join(folder, "NOTICES"), noticesFor(Object.keys(inputs)));
  copyFileSync(join(CHECKOUT, "LICENSE"), join(folder, "LICENSE"));

  const names = [executable, "LICENSE", "NOTICES"];
  for (const name of names) {
    chmodSync(join(folder, name), name === executable ? 0o755 : 0o644);
    utimesSync(join(folder, name), FILE_DATE, FILE_DATE);
  }
  return names;
}

function pack(cwd: string, names: readonly string[], archive: string): void {
  // COPYFILE_DISABLE keeps macOS from adding its own ._ files.
  const options = { cwd, env: { ...process.env, TZ: "UTC", COPYFILE_DISABLE: "1" } };
  if (archive.endsWith(".zip")) {
    run(["zip", "-q", "-X", archive, ...names], options);
    return;
  }
  run(["tar", "--format=ustar", "--owner=root:0", "--group=root:0", "-cf", "all.tar", ...names], options);
  writeFileSync(archive, gzipSync(readFileSync(join(cwd, "all.tar"))));
}
