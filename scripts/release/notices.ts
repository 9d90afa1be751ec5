import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../run-program.ts";

const read = (...path: string[]): string => readFileSync(join(CHECKOUT, ...path), "utf8").trim();
const section = (title: string, text: string): string => `${"=".repeat(80)}\n${title}\n${"=".repeat(80)}\n\n${text}\n`;

/** These go in as prepared files, so the bundler does not list them. */
const EMBEDDED = ["node_modules/@electric-sql/pglite", "node_modules/@electric-sql/pglite-pgvector"];

/** The licences of all that is in an executable. `inputs` are the files that the bundler read. */
export function noticesFor(inputs: readonly string[]): string {
  const packages = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  return [
    "The drift executable contains the software below. Drift's own licence is in LICENSE.\n",
    ...[...new Set([...packages, ...EMBEDDED])].sort().map(packageNotice),
    section(
      "PostgreSQL, pgvector and the libraries that are compiled into PGlite",
      read("scripts/release/licenses/PGlite.txt"),
    ),
    section(
      `Bun ${Bun.version}`,
      read("node_modules/bun-types/docs/project/license.mdx").replace(/^---.*?---\s*/s, ""),
    ),
    ...["LGPL-2.1", "Apache-2.0"].map((name) =>
      section(`${name}, for the parts of Bun that are under it`, read("scripts/release/licenses", `${name}.txt`)),
    ),
  ].join("\n");
}

function packageNotice(folder: string): string {
  const { name, version, license } = JSON.parse(read(folder, "package.json")) as Record<string, string>;
  const files = readdirSync(join(CHECKOUT, folder)).sort();
  const own = files.filter((file) => /^(licen[cs]e|copying|notice)/i.test(file)).map((file) => read(folder, file));
  // Some packages have the text only at the end of their README.
  const fromReadme = files
    .filter((file) => /^readme/i.test(file))
    .flatMap((file) => /^#+ *licen[cs]e\s+(.*copyright.*)/ims.exec(read(folder, file))?.[1] ?? []);
  const text = (own.length > 0 ? own : fromReadme).join("\n\n");
  if (!text) throw new Error(`${name} is bundled, but has no licence text to pass on.`);
  return section(`${name} ${version} (${license})`, text);
}
