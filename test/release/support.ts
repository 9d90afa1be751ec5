import { cpSync } from "node:fs";
import { join } from "node:path";
import { succeed } from "../package/support.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { checkout } from "../support/project.ts";
import { shared } from "../support/servers/server.ts";

export const REPOSITORY = "https://example.invalid/owner/drift";

/** A whole release, built once. It lies where the Dockerfile looks for it, in a folder that is the image's context. */
export const release = shared(async () => {
  const context = temporaryFolder("release");
  for (const name of ["Dockerfile", ".dockerignore"]) cpSync(join(checkout, name), join(context, name));
  const out = join(context, "dist/release");
  await succeed([process.execPath, "run", "release", "--repository", `${REPOSITORY}.git`, "--out", out], {
    cwd: checkout,
  });
  return { context, out };
});

export async function unpack(archive) {
  const [cwd, path] = [temporaryFolder("unpacked"), join((await release()).out, archive)];
  await succeed(archive.endsWith(".zip") ? ["unzip", path] : ["tar", "-xzf", path], { cwd });
  return cwd;
}

export async function sha256(path) {
  return Bun.SHA256.hash(await Bun.file(path).bytes(), "hex");
}
