// Characters that come with SQL pasted from a web page or a document, and that cannot be seen in an error.

const NAMES: readonly (readonly [pattern: RegExp, name: string, fix: string])[] = [
  [/[\u00a0\u2007\u202f]/, "a no-break space", "Replace it with an ordinary space."],
  [/[^\P{Z} ]/u, "a typographic space", "Replace it with an ordinary space."],
  [/\p{Cf}/u, "an invisible character", "Delete it."],
  [/[\u2018\u2019\u201c\u201d]/, "a curly quote", "Replace it with a straight one."],
  [/[\u2010-\u2015\u2212]/, "a typographic dash", "Replace it with a hyphen."],
];

/** Names such a character if the failing line has one outside its strings and comments, or the engine quotes one. */
export function noteOnLookalikes(source: string, message: string): string | undefined {
  const code = source.replace(/'[^']*'|--.*/g, (text) => " ".repeat(text.length));
  for (const [pattern, name, fix] of NAMES) {
    const inLine = pattern.exec(code);
    // A message may also quote data, or be in a language that uses these characters.
    const found = inLine ?? (/syntax error|SQL syntax/i.test(message) ? pattern.exec(message) : null);
    if (!found) continue;
    const number = (found[0].codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0");
    return `${inLine ? `Column ${inLine.index + 1}` : "The statement"} holds ${name} (U+${number}). ${fix}`;
  }
  return undefined;
}
