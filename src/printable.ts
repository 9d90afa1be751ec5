// Keeps a name from a file or a database from acting on a terminal or a CI log.

/** Control characters other than tab and line feed, line separators, and marks that reorder text. */
const ACTIVE = /[^\P{Cc}\t\n]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** GitHub Actions obeys `::name::` at the start of a line, and it and Azure Pipelines obey `##[name]` anywhere. */
const CI_COMMAND = /(?<=^[^\S\n]*):(?=:[\w-]+(?: .*)?::)|#(?=#(?:vso)?\[)/gm;

/** Returns a name as one line of plain text, with escapes such as `\n` and `\u001b` for what is not. */
export function printable(name: string): string {
  return printableLines(name.replaceAll("\n", "\\n"));
}

/** Like `printable`, for a text that has lines of its own. The escapes are also valid inside a JSON string. */
export function printableLines(text: string): string {
  return text.replace(ACTIVE, escaped).replace(CI_COMMAND, escaped);
}

function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
