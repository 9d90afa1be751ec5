import { drift } from "../flavors/drift.ts";
import type { Flavor, MarkerKind } from "../flavors/flavor.ts";
import { FLAVORS } from "../flavors/registry.ts";
import type { Comment, Marker } from "../sql/dialect.ts";
import { closest } from "../text.ts";

/** One marker of one flavor. */
export interface MarkerSyntax {
  readonly text: string;
  /** Its letters alone, in lower case. */
  readonly letters: string;
  readonly kind: MarkerKind;
  readonly flavor: Flavor;
}

/** A marker in a file, or an error for a comment that is almost one. */
export type FoundMarker = Marker & { readonly line: number } & (
    | { readonly syntax: MarkerSyntax; readonly options: string }
    | { readonly fault: string; readonly hint: string }
  );

const EFFECTS: Readonly<Record<MarkerKind, Marker["effect"]>> = {
  migrate: "cut",
  rollback: "cut",
  begin: "open",
  end: "close",
  allow: "note",
  "no-transaction": "note",
  "variables-on": "note",
  "variables-off": "note",
};

const SYNTAXES: readonly MarkerSyntax[] = FLAVORS.flatMap((flavor) =>
  Object.entries(flavor.markers).map(([text, kind]) => ({ text, letters: lettersOf(text), kind, flavor })),
);
/** Nearly every marker is written just as its tool documents it, and then no pattern has to be compiled. */
const BY_LINE = new Map(SYNTAXES.map((syntax) => [`-- ${syntax.text}`, syntax]));

/** White space that stays within a line. */
const GAP = "[^\\S\\n]*";

function tolerant(text: string): string {
  return text.replace(/[+ :]/g, (sign) => (sign === " " ? GAP : `${GAP}\\${sign}${GAP}`));
}

function markerPattern(syntaxes: readonly MarkerSyntax[], flags: string): RegExp {
  return new RegExp(`^${GAP}--${GAP}(${syntaxes.map(({ text }) => tolerant(text)).join("|")})(?!\\S)(.*)$`, flags);
}

let anyMarker: RegExp | undefined;
let sectionMarker: RegExp | undefined;

/** Matches a tool's prefix followed by one word and perhaps options, which ordinary prose never does. */
const PREFIXED_WORD = /^(?:(?:drift|migrate)\s*:\s*\w+|rambler\s+\w+|\+\s*goose\b.*)(?:\s+\w+:\S+)*$/i;

function opensSection({ kind }: MarkerSyntax): boolean {
  return EFFECTS[kind] === "cut";
}

function lettersOf(text: string): string {
  return text.toLowerCase().replace(/[^a-z]/g, "");
}

function syntaxWith(letters: string | undefined): MarkerSyntax | undefined {
  return SYNTAXES.find((syntax) => syntax.letters === letters);
}

/** Returns the flavor of the first marker that opens a section. */
export function flavorOfText(text: string): Flavor | undefined {
  const first = BY_LINE.get(text.slice(0, Math.max(text.indexOf("\n"), 0)));
  if (first && opensSection(first)) return first.flavor;
  sectionMarker ??= markerPattern(SYNTAXES.filter(opensSection), "im");
  const written = sectionMarker.exec(text)?.[1];
  return written === undefined ? undefined : syntaxWith(lettersOf(written))?.flavor;
}

export function markerText(flavor: Flavor, kind: MarkerKind): string | undefined {
  const syntax = SYNTAXES.find((candidate) => candidate.flavor === flavor && candidate.kind === kind);
  return syntax && `-- ${syntax.text}`;
}

/** Parses a line as a marker of any flavor. */
export function parseMarker(line: string): { syntax: MarkerSyntax; options: string } | undefined {
  const exact = BY_LINE.get(line);
  if (exact) return { syntax: exact, options: "" };
  anyMarker ??= markerPattern(SYNTAXES, "i");
  const match = anyMarker.exec(line);
  const syntax = match && syntaxWith(lettersOf(match[1] ?? ""));
  return syntax ? { syntax, options: match[2]?.trim() ?? "" } : undefined;
}

/** A mistyped marker is an error, because ignoring it would run the rollback section as part of the migration. */
export function readMarker(comment: Comment, flavor: Flavor): FoundMarker | undefined {
  const { line } = comment;
  const fault = (text: string, hint: string): FoundMarker => ({ effect: "cut", line, fault: text, hint });

  const marker = parseMarker(comment.text);
  if (!marker) {
    const hint = nearMiss(comment.text, flavor);
    return hint === undefined ? undefined : fault("This comment is almost a marker.", hint);
  }
  const { syntax } = marker;
  if (!isUsable(syntax, flavor)) {
    const own = markerText(flavor, syntax.kind);
    return fault(
      `This is a marker of ${syntax.flavor.name}, in a ${flavor.name} project.`,
      `${own ? `Write "${own}"` : "Remove it"}, or choose the flavor with --flavor ${syntax.flavor.name}.`,
    );
  }
  const effect = EFFECTS[syntax.kind];
  if (!comment.ownLine && effect !== "note") {
    return fault("This marker follows other text on its line.", "Put it on a line of its own.");
  }
  return { effect, line, syntax, options: marker.options };
}

const REPEATABLE: MarkerSyntax = {
  text: "drift:repeatable",
  letters: "driftrepeatable",
  kind: "migrate",
  flavor: drift,
};

/** Returns the options of the marker that opens a repeatable file, if the text begins with that marker. */
export function repeatableOptions(text: string): string | undefined {
  return /^\s*--[^\S\n]*drift[^\S\n]*:[^\S\n]*repeatable(?!\S)(.*)/i.exec(text)?.[1]?.trim();
}

/** Like `readMarker`, for a repeatable file. Its marker opens its only section. */
export function readRepeatableMarker(comment: Comment, flavor: Flavor): FoundMarker | undefined {
  const { line, text } = comment;
  const options = repeatableOptions(text);
  if (options !== undefined) return { effect: "cut", line, syntax: REPEATABLE, options };
  const syntax = parseMarker(text)?.syntax;
  if (!syntax || !opensSection(syntax)) return readMarker(comment, flavor);
  const hint = "Remove the marker, and any SQL that would undo the file: it is never rolled back.";
  return { effect: "cut", line, fault: "A repeatable file has no sections.", hint };
}

/** Drift's own markers, other than those for sections, work in every flavor. */
function isUsable(syntax: MarkerSyntax, flavor: Flavor): boolean {
  return syntax.flavor === flavor || (syntax.flavor === drift && !opensSection(syntax));
}

/** Returns a hint if the comment looks like a mistyped marker. */
function nearMiss(comment: string, flavor: Flavor): string | undefined {
  if (comment.length > 120 || comment.includes("\n")) return undefined;
  const body = comment.replace(/^[-#/*\s]+|[-*/\s]+$/g, "");
  const letters = lettersOf(body.replace(/\s+(transaction|env)\s*:.*/i, ""));
  const usable = SYNTAXES.filter((syntax) => isUsable(syntax, flavor));
  const prefixed = PREFIXED_WORD.test(body) && usable.some((syntax) => syntax.letters.startsWith(letters.slice(0, 5)));

  const candidates = usable.map((syntax) => syntax.letters);
  const meant = syntaxWith(closest(letters, candidates, prefixed ? 2 : 1));
  if (meant) return `Write "-- ${meant.text}", or reword the comment.`;
  return prefixed ? `Use one of ${usable.map(({ text }) => text).join(", ")}, or reword the comment.` : undefined;
}
