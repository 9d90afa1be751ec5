import { structuredPatch } from "diff";

const CONTEXT_LINES = 3;
/** Finding the shortest diff takes time in the square of its length. */
const LONGEST_DIFF = 4000;

/** Returns the changed lines, marked `-` and `+`, with context. Empty if the texts are the same. */
export function diffText(before: string, after: string): string {
  const options = { context: CONTEXT_LINES, maxEditLength: LONGEST_DIFF };
  const patch = structuredPatch("", "", `${before}\n`, `${after}\n`, "", "", options);
  if (!patch) return `More than ${LONGEST_DIFF} lines differ.`;
  return patch.hunks
    .map(({ lines }) => lines.map((line) => `${line[0]} ${line.slice(1)}`.trimEnd()).join("\n"))
    .join("\n  ...\n");
}
