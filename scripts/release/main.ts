import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { messageOf } from "../../src/errors.ts";
import { VERSION } from "../../src/version.ts";
import { buildArchive } from "./archive.ts";
import { formulaOf } from "./formula.ts";
import { archiveName, isTarget, TARGETS, type Target } from "./targets.ts";

const USAGE = "Usage: bun run release [--repository URL] [--tag vX.Y.Z] [--target NAME]... [--built DIR] [--out DIR]";

interface Settings {
  readonly repository: string | undefined;
  readonly targets: readonly Target[];
  /** A folder of archives from another machine, which are taken as they are. */
  readonly built: string | undefined;
  readonly out: string;
}

function readSettings(): Settings {
  const { repository, tag, target, built, out } = parseArgs({
    options: {
      repository: { type: "string" },
      tag: { type: "string", default: `v${VERSION}` },
      target: { type: "string", multiple: true, default: [...TARGETS] },
      built: { type: "string" },
      out: { type: "string", default: "dist/release" },
    },
  }).values;
  const unknown = target.find((name) => !isTarget(name));
  if (unknown !== undefined) throw new Error(`"${unknown}" is not a target. Use ${TARGETS.join(", ")}.`);
  if (tag !== `v${VERSION}`) throw new Error(`The tag is ${tag}, but package.json has the version ${VERSION}.`);
  // It goes into a shell script and a Ruby file as it is.
  if (repository !== undefined && !/^https?:\/\/[\w.:/~-]+$/.test(repository)) {
    throw new Error("--repository must be a plain web address, such as https://example.com/owner/drift.");
  }
  const targets = TARGETS.filter((name) => target.includes(name));
  if (built !== undefined && (resolve(built) === resolve(out) || !targets.some((name) => builtArchive(name, built)))) {
    throw new Error("--built must be a folder, other than --out, that holds the archive of a target.");
  }
  return { repository: repository?.replace(/(\.git)?\/*$/, ""), targets, built, out: resolve(out) };
}

function builtArchive(target: Target, folder: string | undefined): string | undefined {
  const path = folder && join(folder, archiveName(target));
  return path && existsSync(path) ? path : undefined;
}

function release({ repository, targets, built, out }: Settings): void {
  mkdirSync(out, { recursive: true });
  for (const target of TARGETS) rmSync(join(out, archiveName(target)), { force: true });

  const checksums = new Map<Target, string>();
  for (const target of targets) {
    const ready = builtArchive(target, built);
    const bytes = readFileSync(ready ?? buildArchive(target, out));
    if (ready) writeFileSync(join(out, archiveName(target)), bytes);
    checksums.set(target, createHash("sha256").update(bytes).digest("hex"));
    console.log(`${archiveName(target).padEnd(32)} ${(bytes.length / 1e6).toFixed(1)} MB`);
  }
  const sums = [...checksums].map(([target, checksum]) => `${checksum}  ${archiveName(target)}\n`);
  writeFileSync(join(out, "SHA256SUMS"), sums.join(""));

  const downloads = repository
    ? `${repository}/releases/download/v${VERSION}`
    : pathToFileURL(out).href.replaceAll("'", "%27");
  const homepage = repository ?? downloads;
  writeFileSync(join(out, "drift.rb"), formulaOf({ version: VERSION, homepage, downloads, checksums }));
  const installer = readFileSync(join(import.meta.dirname, "install.sh"), "utf8");
  writeFileSync(
    join(out, "install.sh"),
    installer.replace("@DOWNLOADS@", () => downloads),
    { mode: 0o755 },
  );

  console.log(`Drift ${VERSION} is in ${out}`);
  if (!repository) console.log("Without --repository, drift.rb and install.sh take the archives from that folder.");
}

try {
  release(readSettings());
} catch (error) {
  console.error(`Error: ${messageOf(error)}\n${USAGE}`);
  process.exitCode = 2;
}
