import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { version } from "../../package.json";
import { succeed } from "../package/support.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { launch } from "../support/project.ts";
import { REPOSITORY, release } from "./support.ts";

/** Runs install.sh over an older Drift, against a local server. `programs` stand in for another machine's. */
async function install({ answer = () => undefined, programs = {} } = {}) {
  const { out } = await release();
  const requested = [];
  await using server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch({ url }) {
      requested.push(basename(url));
      return answer(basename(url)) ?? new Response(Bun.file(join(out, basename(url))));
    },
  });
  const [folder, stubs] = [temporaryFolder("my bin"), temporaryFolder("stubs")];
  writeFileSync(join(folder, "drift"), "older");
  for (const [name, body] of Object.entries(programs))
    writeFileSync(join(stubs, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  const env = { PATH: `${stubs}:${process.env.PATH}`, DRIFT_INSTALL_DIR: folder, DRIFT_DOWNLOADS: `${server.url}v` };
  const result = await launch("sh", [join(out, "install.sh")], { env }).done;
  expect(readdirSync(folder)).toEqual(["drift"]);
  return { ...result, requested, drift: join(folder, "drift") };
}

const uname = (system, processor) => `if [ "$1" = -s ]; then echo ${system}; else echo ${processor}; fi`;
const notFound = () => new Response("", { status: 404 });

export function describeInstaller() {
  describe("install.sh", () => {
    test("knows where the release is", async () => {
      const script = readFileSync(join((await release()).out, "install.sh"), "utf8");
      expect(script).toContain(`'${REPOSITORY}/releases/download/v${version}'`);
    });

    test("installs a Drift that runs", async () => {
      const { code, stdout, drift } = await install();
      expect([code, stdout]).toEqual([0, expect.stringContaining(`Installed Drift v${version}`)]);
      expect(await succeed([drift, "version"])).toContain(version);
    });

    test.each([
      ["a changed archive", (name) => (name.endsWith(".gz") ? new Response("other") : undefined), "does not match"],
      [
        "an archive with no checksum",
        (name) => (name === "SHA256SUMS" ? new Response("") : undefined),
        "does not match",
      ],
      ["a release that is not there", notFound, "could not be downloaded"],
    ])("refuses %s, and keeps the older Drift", async (_, answer, message) => {
      const { code, stderr, drift } = await install({ answer });
      expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
      expect(readFileSync(drift, "utf8")).toBe("older");
    });

    test.each([
      ["darwin-arm64", { uname: uname("Darwin", "arm64") }],
      ["linux-arm64", { uname: uname("Linux", "aarch64"), ldd: "echo GNU libc" }],
      ["linux-x64-musl", { uname: uname("Linux", "x86_64"), ldd: "echo musl libc >&2; exit 1" }],
    ])("asks for %s on such a machine", async (target, programs) => {
      const { requested } = await install({
        programs,
        answer: (name) => (name === "SHA256SUMS" ? undefined : notFound()),
      });
      expect(requested).toEqual(["SHA256SUMS", `drift-${target}.tar.gz`]);
    });

    test("names a processor that has no build", async () => {
      const { code, stderr, requested } = await install({ programs: { uname: uname("Linux", "riscv64") } });
      expect([code, stderr, requested]).toEqual([2, expect.stringContaining("riscv64"), []]);
    });
  });
}
