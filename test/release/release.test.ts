// One file, so that one shard builds the release. Bun takes the other platforms' runtimes from the npm registry.

import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../support/cleanup.ts";
import { checkout, launch } from "../support/project.ts";
import { installed } from "../support/servers/server.ts";
import { describeArchives } from "./archives.ts";
import { describeImage } from "./image.ts";
import { describeInstaller } from "./installer.ts";
import { release, sha256 } from "./support.ts";

const hasTools = ["zip", "unzip", "file", "curl"].every((name) => installed(name, Bun.which(name)));

describe.skipIf(!hasTools)("a release", () => {
  beforeAll(() => release(), 600_000);
  describeArchives();
  describeInstaller();
  describeImage();
});

test.each([
  [["--target", "plan9"], "is not a target"],
  [["--tag", "v0.0.0"], "package.json has the version"],
  [["--repository", "owner/drift"], "must be a plain web address"],
  [["--built", "docs"], "holds the archive of a target"],
  [["--nonsense"], "--nonsense"],
])("the release script refuses %j", async (args, message) => {
  const out = temporaryFolder("out");
  const command = ["scripts/release/main.ts", "--out", out, ...args];
  const { code, stderr } = await launch(process.execPath, command, { cwd: checkout }).done;
  expect([code, stderr, readdirSync(out)]).toEqual([2, expect.stringContaining(message), []]);
});

test("the release script takes an archive that another machine has built", async () => {
  const [built, out, name] = [temporaryFolder("built"), temporaryFolder("out"), "drift-linux-x64.tar.gz"];
  writeFileSync(join(built, name), "from elsewhere");
  const command = ["scripts/release/main.ts", "--target", "linux-x64", "--built", built, "--out", out];
  expect((await launch(process.execPath, command, { cwd: checkout }).done).code).toBe(0);
  expect(readFileSync(join(out, name), "utf8")).toBe("from elsewhere");
  expect(readFileSync(join(out, "SHA256SUMS"), "utf8")).toBe(`${await sha256(join(built, name))}  ${name}\n`);
});
