import { describe, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { dependencies, version } from "../../package.json";
import { succeed } from "../package/support.ts";
import { binary, checkout, migration, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { installed, shared } from "../support/servers/server.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { REPOSITORY, release, sha256, unpack } from "./support.ts";

const FORMATS = {
  "drift-linux-x64.tar.gz": /^ELF 64-bit .* x86-64, .*ld-linux-x86-64/,
  "drift-linux-arm64.tar.gz": /^ELF 64-bit .* aarch64, .*ld-linux-aarch64/,
  "drift-linux-x64-musl.tar.gz": /^ELF 64-bit .* x86-64, .*ld-musl-x86_64/,
  "drift-linux-arm64-musl.tar.gz": /^ELF 64-bit .* aarch64, .*ld-musl-aarch64/,
  "drift-darwin-x64.tar.gz": /^Mach-O 64-bit .*x86_64/,
  "drift-darwin-arm64.tar.gz": /^Mach-O 64-bit .*arm64/,
  "drift-windows-x64.zip": /^PE32\+ executable .*console.* x86-64/,
};
const ARM_LIBRARIES = "/usr/aarch64-linux-gnu";
const isLinuxX64 = process.platform === "linux" && process.arch === "x64";

export function describeArchives() {
  describe("the archives", () => {
    test.each(Object.entries(FORMATS))("%s holds an executable for its platform", async (archive, format) => {
      const folder = await unpack(archive);
      const executable = archive.endsWith(".zip") ? "drift.exe" : "drift";
      expect(readdirSync(folder).sort()).toEqual(["LICENSE", "NOTICES", executable]);
      expect(await succeed(["file", "--brief", executable], { cwd: folder })).toMatch(format);
      expect(statSync(join((await release()).out, archive)).size).toBeLessThan(62e6);
    });

    test("are all in SHA256SUMS", async () => {
      const { out } = await release();
      const lines = await Promise.all(
        Object.keys(FORMATS).map(async (name) => `${await sha256(join(out, name))}  ${name}\n`),
      );
      expect(readFileSync(join(out, "SHA256SUMS"), "utf8")).toBe(lines.join(""));
    });

    test("pass on the licences of the packages, of theirs, and of Bun", async () => {
      const notices = readFileSync(join(await unpack("drift-linux-x64.tar.gz"), "NOTICES"), "utf8");
      const bundled = Object.keys(dependencies).filter((name) => !name.startsWith("@types/"));
      for (const name of [...bundled, "pg-protocol", "@electric-sql/pglite", "@electric-sql/pglite-pgvector", "Bun"])
        expect(notices).toMatch(new RegExp(`^${name} \\d`, "m"));
      expect(notices).toContain("PostgreSQL Global Development Group");
      expect(notices).toContain("GNU LESSER GENERAL PUBLIC LICENSE");
    });

    test.skipIf(!isLinuxX64)("ship, for Linux x64, the very binary that all other tests run", async () => {
      expect(await sha256(join(await unpack("drift-linux-x64.tar.gz"), "drift"))).toBe(await sha256(binary()));
    });
  });

  test("the trimmed runtime can still colour a terminal, measure wide text and read UTF-16", async () => {
    const app = project({
      "1_表.sql": Buffer.from(`\uFEFF${migration("SELECT '表', nonsense;")}`, "utf16le").swap16(),
    });
    let screen = "";
    const { promise: closed, resolve: exit } = Promise.withResolvers();
    const terminal = { data: (_, bytes) => (screen += Buffer.from(bytes)), exit };
    Bun.spawn([binary(), "migrate", "--db", "sqlite3:app.db"], {
      cwd: app.root,
      env: { LANG: "ja_JP.UTF-8" },
      terminal,
    });
    await closed;
    expect(screen).toContain("\x1b[31mError:");
    expect(Bun.stripANSI(screen)).toContain(`2 | SELECT '表', nonsense;\r\n    | ${" ".repeat(13)}^`);
  });

  test("the workflow's smoke test passes", async () => {
    expect(await succeed(["sh", "scripts/release/smoke.sh", binary()], { cwd: checkout })).toContain("Rolled back:");
  });

  const hasQemu = isLinuxX64 && installed("qemu-user", Bun.which("qemu-aarch64") && existsSync(ARM_LIBRARIES));
  describe.skipIf(!hasQemu)("the arm64 binary, under qemu", () => {
    const unpacked = shared(() => unpack("drift-linux-arm64.tar.gz"));
    const drift = async (cwd, ...args) =>
      succeed(["qemu-aarch64", "-L", ARM_LIBRARIES, join(await unpacked(), "drift"), ...args], { cwd });

    test("knows its version", async () => {
      expect(await drift("/", "version")).toBe(`Drift v${version}\n`);
    });

    for (const server of [sqlite, postgres, mysql, clickhouse]) {
      test.skipIf(!server.available)(`migrates ${server.name}`, async () => {
        const app = project(
          { "1_hits.sql": migration(`${server.createTable("hits")};`) },
          { url: await server.freshUrl() },
        );
        await drift(app.root, "migrate", "--db", app.url);
        expect(await app.states()).toEqual({ 1: "applied" });
      });
    }
  });

  describe("the Homebrew formula", () => {
    test("gives each archive's address and checksum under its own platform", async () => {
      const { out } = await release();
      const formula = readFileSync(join(out, "drift.rb"), "utf8");
      const expected = [];
      for (const [block, os] of [
        ["on_macos", "darwin"],
        ["on_linux", "linux"],
      ]) {
        expected.push(`${block} do`);
        for (const [inner, arch] of [
          ["on_arm", "arm64"],
          ["on_intel", "x64"],
        ]) {
          const archive = `drift-${os}-${arch}.tar.gz`;
          const url = `${REPOSITORY}/releases/download/v${version}/${archive}`;
          expected.push(`${inner} do url "${url}" sha256 "${await sha256(join(out, archive))}" end`);
        }
        expected.push("end");
      }
      expect(formula.replace(/\s+/g, " ")).toContain(expected.join(" "));
    });

    test.skipIf(!installed("Ruby", Bun.which("ruby")))("is valid Ruby", async () => {
      expect(await succeed(["ruby", "-wc", join((await release()).out, "drift.rb")])).toBe("Syntax OK\n");
    });
  });
}
