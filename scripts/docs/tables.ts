// The manual's tables of commands and options, made from the ones that the program itself uses.

import { COMMANDS } from "../../src/cli/commands.ts";
import { keysOf, OPTION_ENTRIES, OPTIONS, spellingsOf, variablesOf } from "../../src/cli/options.ts";

/** The pages that have such tables. */
export const PAGES = ["docs/command-line.md", "docs/settings.md"];

const code = (words: readonly string[]): string => words.map((word) => `\`${word}\``).join(", ");

/** Puts the flags, patterns and paths in a help text into code spans. */
const prose = (text: string): string => text.replace(/--[a-z-]+|\S*[*/=_]\S*?(?=[,;]?(?: |$))/g, "`$&`");

function table(headings: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [line(headings), `|${"---|".repeat(headings.length)}`, ...rows.map(line)].join("\n");
}

function commands(): string {
  const rows = [...COMMANDS].map(([name, { operands = "", about }]) => [
    code([`${name} ${operands}`.trim()]),
    prose(about),
  ]);
  return table(["Command", "What it does"], rows);
}

function options(): string {
  const groups = Map.groupBy(OPTION_ENTRIES, ([, { group }]) => (group ? `${group} options` : "Other tools' options"));
  const sections = [...groups].map(([heading, members]) => {
    const rows = members.map(([name, { value = "", about, choices, restricted }]) => {
      const [first, ...others] = spellingsOf(name);
      const takers = [...COMMANDS].filter(([, { takes }]) => takes?.includes(name)).map(([command]) => command);
      const meaning = choices ? `${prose(about)}: ${code(choices)}` : prose(about);
      return [code([`${first} ${value}`.trim(), ...others]), meaning, restricted ? takers.join(", ") : ""];
    });
    const width = rows.some(([, , takers]) => takers) ? 3 : 2;
    const headings = ["Option", "Meaning", "Only for"].slice(0, width);
    return `### ${heading}\n\n${table(
      headings,
      rows.map((row) => row.slice(0, width)),
    )}`;
  });
  return sections.join("\n\n");
}

/** What one option means for each of the commands that take it. */
function meanings(option: "force" | "strict"): string {
  const takers = [...COMMANDS].filter(([, { takes }]) => takes?.includes(option));
  const byMeaning = Map.groupBy(takers, ([, command]) => command.meanings?.[option] ?? OPTIONS[option].about);
  const rows = [...byMeaning].map(([meaning, members]) => [code(members.map(([name]) => name)), prose(meaning)]);
  return table(["Command", code([`--${option}`])], rows);
}

function settings(): string {
  const rows = OPTION_ENTRIES.filter(([name]) => variablesOf(name).length > 0).map(([name]) => [
    code([`--${name}`]),
    code(variablesOf(name)),
    code(keysOf(name).slice(0, 1)),
  ]);
  return table(["Flag", "Variables", "Config key"], rows);
}

const TABLES: Readonly<Record<string, () => string>> = {
  commands,
  options,
  settings,
  force: () => meanings("force"),
  strict: () => meanings("strict"),
};

/** Replaces what is between each `<!-- generated: NAME -->` and its `<!-- end -->`. */
export function withCurrentTables(page: string): string {
  return page.replace(/(<!-- generated: (\w+) -->).*?(<!-- end -->)/gs, (_, start, name, end) => {
    const make = TABLES[name];
    if (!make) throw new Error(`There is no table named ${name}.`);
    return `${start}\n\n${make()}\n\n${end}`;
  });
}
