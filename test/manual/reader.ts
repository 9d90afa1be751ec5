// Follows a page of the manual as a reader would.

import { expect } from "bun:test";
import { readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { link } from "../package/support.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { binary, checkout, launch, project } from "../support/project.ts";
import { shared } from "../support/servers/server.ts";

export const PAGES = [
  "README.md",
  ...readdirSync(join(checkout, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

export const textOf = (page) => readFileSync(join(checkout, page), "utf8");

/** The code blocks of a page, each with the text between it and the block before. */
export function blocksOf(page) {
  const blocks = textOf(page).matchAll(/(.*?)^```(\w*)\n(.*?)^```$/gms);
  return [...blocks].map(([, lead, language, text]) => ({ lead, language, text }));
}

const programs = shared(() => {
  const folder = temporaryFolder("path");
  link(binary(), join(folder, "drift"));
  return folder;
});

const comparable = (text) =>
  text
    .replace(/\d{4}-\d\d-\d\d [\d:]{8}|[\d.]+(ms|μs|s)\b/g, "")
    .replace(/^Rehearsed on .*\n/m, "")
    .replace(/-+/g, "-")
    .replace(/ +/g, " ");

/** A reader in a new folder. Every PostgreSQL URL in the page is pointed at `server`. */
export function reader(server) {
  const app = project();
  const local = (text) => text.replace(/postgres:\/\/[^/\s]+/g, `postgres://postgres@127.0.0.1:${server?.port}`);
  const env = {
    PATH: `${programs()}:${process.env.PATH}`,
    HOME: app.root,
    GIT_CONFIG_NOSYSTEM: "1",
    ...Object.fromEntries(
      ["AUTHOR", "COMMITTER"].flatMap((role) => [
        [`GIT_${role}_NAME`, "Reader"],
        [`GIT_${role}_EMAIL`, "reader@example.invalid"],
      ]),
    ),
    // The embedded PostgreSQL has tests of its own, and takes seconds for each command.
    ...(server && { DRIFT_SCRATCH: server.url("postgres") }),
  };
  let lastFile;

  /** Runs a line, which must succeed unless it ends in `# exits with N`. Returns what it printed. */
  async function run(line, variables = {}) {
    const [, name, value] = /^export (\w+)=(\S+)$/.exec(line) ?? [];
    if (name) env[name] = local(value);
    const more = Object.fromEntries(Object.entries(variables).map(([key, text]) => [key, local(text)]));
    const options = { cwd: app.root, env: { ...env, ...more } };
    const { code, stdout } = await launch("sh", ["-c", `exec 2>&1; ${local(line)}`], options).done;
    expect(code, `${line}\n${stdout}`).toBe(Number(/# exits with (\d)/.exec(line)?.[1] ?? 0));
    return stdout;
  }

  /** A new migration's id is the time, so the file gets the id that the page shows. */
  function adoptIds(printed, shown) {
    const created = /^Created: (\S+\/\d{14}_\S+)$/gm;
    const names = [...shown.matchAll(created)].map(([, path]) => path);
    return printed.replace(created, (line, path) => {
      const wanted = names.find((name) => name.replace(/\d{14}/, "") === path.replace(/\d{14}/, ""));
      if (wanted) renameSync(app.path(path), app.path(wanted));
      return wanted ? `Created: ${wanted}` : line;
    });
  }

  /**
   * Saves a block under the file name that ends the text before it, makes each "Change `A` to `B`" in the last such
   * file, runs `sh` blocks, and compares `console` blocks with what their commands print.
   */
  async function follow(blocks) {
    for (const { lead, language, text } of blocks) {
      for (const [, from, to] of lead.matchAll(/Change\s+`(.+?)`\s+to\s+`(.+?)`/g)) {
        expect(app.read(lastFile)).toContain(from);
        app.write({ [lastFile]: app.read(lastFile).replace(from, to) });
      }
      if (language === "sh") for (const line of text.trim().split("\n")) await run(line);
      else if (language === "console") {
        for (const [, line, shown] of text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
          const printed = adoptIds(await run(line), shown);
          expect(comparable(printed), line).toBe(comparable(shown));
        }
      } else {
        const [, file] = /`(\S+\.\w+)`[^`]*:\s*$/.exec(lead) ?? [];
        if (file) app.write({ [file]: local(text) });
        lastFile = file ?? lastFile;
      }
    }
  }

  return { ...app, run, follow };
}
