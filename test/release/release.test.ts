// One file, so that one shard builds the release. Bun takes the other platforms' runtimes from the npm registry.

import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync } from "node:fs";
import { temporaryFolder } from "../support/cleanup.ts";
import { checkout, launch } from "../support/project.ts";
import { installed } from "../support/servers/server.ts";
import { describeArchives } from "./archives.ts";
import { describeImage } from "./image.ts";
import { describeInstaller } from "./installer.ts";
import { release } from "./support.ts";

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
  [["--nonsense"], "--nonsense"],
])("the release script refuses %j", async (args, message) => {
  const out = temporaryFolder("out");
  const command = ["scripts/release/main.ts", "--out", out, ...args];
  const { code, stderr } = await launch(process.execPath, command, { cwd: checkout }).done;
  expect([code, stderr, readdirSync(out)]).toEqual([2, expect.stringContaining(message), []]);
});
