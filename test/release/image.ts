import { describe, expect, test } from "bun:test";
import { cpSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { succeed } from "../package/support.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { migration, project } from "../support/project.ts";
import { postgres } from "../support/servers/postgres.ts";
import { installed, shared } from "../support/servers/server.ts";
import { release } from "./support.ts";

const storage = shared(() => temporaryFolder("images"));

function buildah(...args) {
  const places = ["--root", join(storage(), "root"), "--runroot", join(storage(), "run")];
  return succeed(["buildah", ...places, "--storage-driver", "vfs", ...args]).then((output) => output.trim());
}

const build = (...args) => buildah("bud", "--isolation", "chroot", "--pull-never", ...args);

/** A base image made of this machine's own files, so that none has to be pulled. */
async function buildBase() {
  const context = temporaryFolder("base");
  const programs = ["sh", "bash", "cp", "grep", "gzip", "mkdir", "mv", "tar"].map((name) => `/bin/${name}`);
  const libraries = (await succeed(["ldd", ...programs, process.execPath])).match(/\/\S+(?= \()/g);
  const others = ["/usr/bin/ldd", "/etc/ssl/certs/ca-certificates.crt"];
  const copyrights = ["libc6", "ca-certificates"].map((name) => `/usr/share/doc/${name}/copyright`);
  for (const file of new Set([...programs, ...libraries, ...others, ...copyrights])) {
    cpSync(file, join(context, "files", file), { dereference: true });
  }
  writeFileSync(join(context, "Dockerfile"), "FROM scratch\nCOPY files /\n");
  await build("--tag", "base", context);
}

const container = shared(async () => {
  await buildBase();
  await build("--build-arg", "BASE=localhost/base", "--tag", "drift", (await release()).context);
  return buildah("from", "--pull-never", "localhost/drift");
});

/** As `docker run -v "$PWD:/work" drift ARGS` would. buildah itself passes over the entrypoint. */
async function runIn(app, ...args) {
  const name = await container();
  const { config } = JSON.parse(await buildah("inspect", name)).OCIv1;
  const mount = `${app.root}:${config.WorkingDir}`;
  return buildah("run", "--isolation", "chroot", "--volume", mount, name, "--", ...config.Entrypoint, ...args);
}

export function describeImage() {
  const usable = Bun.which("buildah") && process.getuid() === 0 && existsSync("/etc/debian_version");
  describe.skipIf(!installed("buildah (for root, on Debian)", usable))("the image", () => {
    const files = { "1_hits.sql": migration("CREATE TABLE hits (n int);", "DROP TABLE hits;") };

    test("migrates a mounted project", async () => {
      const app = project(files, { url: "sqlite3:app.db" });
      expect(await runIn(app, "migrate", "--db", app.url)).toContain("Migrated:  1_hits");
      expect(await app.states()).toEqual({ 1: "applied" });
    });

    test.skipIf(!postgres.available)("finds a server by its name", async () => {
      const app = project(files, { url: await postgres.freshUrl() });
      await runIn(app, "migrate", "--db", app.url.replace("127.0.0.1", "localhost"));
      expect(await app.states()).toEqual({ 1: "applied" });
    });

    test("has CA certificates and licences, and no program but drift", async () => {
      const root = await buildah("mount", await container());
      expect(readdirSync(join(root, "etc/ssl/certs"))).toEqual(["ca-certificates.crt"]);
      expect(readdirSync(join(root, "usr/share/doc/drift")).sort()).toEqual(["LICENSE", "NOTICES"]);
      expect(readdirSync(join(root, "usr/bin"))).toEqual(["drift"]);
      expect(existsSync(join(root, "bin"))).toBe(false);
    });
  });
}
