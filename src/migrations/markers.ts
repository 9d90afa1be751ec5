import { drift } from "../flavors/drift.ts";
import type { Flavor, Meaning } from "../flavors/flavor.ts";
import { FLAVORS } from "../flavors/registry.ts";
import type { Comment, Marker } from "../sql/dialect.ts";
import { closest } from "../text.ts";

/** One marker of one flavor. */
export interface Spelling {
  readonly text: string;
  /** Its letters alone, in lower case. */
  readonly letters: string;
  readonly meaning: Meaning;
  readonly flavor: Flavor;
}

/** A marker as it stands in a file, or a comment that is too like one to pass over. */
export type FoundMarker = Marker & { readonly line: number } & (
    | { readonly spelling: Spelling; readonly options: string }
    | { readonly fault: string; readonly hint: string }
  );

const EFFECTS: Readonly<Record<Meaning, Marker["effect"]>> = {
  migrate: "cut",
  rollback: "cut",
  begin: "open",
  end: "close",
  allow: "note",
  "no-transaction": "note",
  "variables-on": "note",
  "variables-off": "note",
};

const SPELLINGS: readonly Spelling[] = FLAVORS.flatMap((flavor) =>
  Object.entries(flavor.markers).map(([text, meaning]) => ({ text, letters: lettersOf(text), meaning, flavor })),
);
/** Nearly every marker is written just as its tool documents it, and then no pattern has to be compiled. */
const BY_LINE = new Map(SPELLINGS.map((spelling) => [`-- ${spelling.text}`, spelling]));

/** White space that stays within a line. */
const GAP = "[^\\S\\n]*";

function tolerant(text: string): string {
  return text.replace(/[+ :]/g, (sign) => (sign === " " ? GAP : `${GAP}\\${sign}${GAP}`));
}

function markerPattern(spellings: readonly Spelling[], flags: string): RegExp {
  return new RegExp(`^${GAP}--${GAP}(${spellings.map(({ text }) => tolerant(text)).join("|")})(?!\\S)(.*)$`, flags);
}

let anyMarker: RegExp | undefined;
let sectionMarker: RegExp | undefined;

/** A tool's prefix followed by one word, and perhaps options: never prose. */
const PREFIXED_WORD = /^(?:(?:drift|migrate)\s*:\s*\w+|rambler\s+\w+|\+\s*goose\b.*)(?:\s+\w+:\S+)*$/i;

function opensSection({ meaning }: Spelling): boolean {
  return EFFECTS[meaning] === "cut";
}

function lettersOf(text: string): string {
  return text.toLowerCase().replace(/[^a-z]/g, "");
}

function spellingWith(letters: string | undefined): Spelling | undefined {
  return SPELLINGS.find((spelling) => spelling.letters === letters);
}

/** The flavor of the first line that opens a section. */
export function flavorOfText(text: string): Flavor | undefined {
  const first = BY_LINE.get(text.slice(0, Math.max(text.indexOf("\n"), 0)));
  if (first && opensSection(first)) return first.flavor;
  sectionMarker ??= markerPattern(SPELLINGS.filter(opensSection), "im");
  const written = sectionMarker.exec(text)?.[1];
  return written === undefined ? undefined : spellingWith(lettersOf(written))?.flavor;
}

export function spell(flavor: Flavor, meaning: Meaning): string | undefined {
  const spelling = SPELLINGS.find((candidate) => candidate.flavor === flavor && candidate.meaning === meaning);
  return spelling && `-- ${spelling.text}`;
}

/** What a line says if it is a marker of any flavor. */
export function parseMarker(line: string): { spelling: Spelling; options: string } | undefined {
  const exact = BY_LINE.get(line);
  if (exact) return { spelling: exact, options: "" };
  anyMarker ??= markerPattern(SPELLINGS, "i");
  const match = anyMarker.exec(line);
  const spelling = match && spellingWith(lettersOf(match[1] ?? ""));
  return spelling ? { spelling, options: match[2]?.trim() ?? "" } : undefined;
}

/** A marker that is passed over lets a rollback section run as part of the migration, so near misses are faults. */
export function readMarker(comment: Comment, flavor: Flavor): FoundMarker | undefined {
  const { line } = comment;
  const fault = (text: string, hint: string): FoundMarker => ({ effect: "cut", line, fault: text, hint });

  const marker = parseMarker(comment.text);
  if (!marker) {
    const hint = nearMiss(comment.text, flavor);
    return hint === undefined ? undefined : fault("This comment is almost a marker.", hint);
  }
  const { spelling } = marker;
  if (!isUsable(spelling, flavor)) {
    const own = spell(flavor, spelling.meaning);
    return fault(
      `This is a marker of ${spelling.flavor.name}, in a ${flavor.name} project.`,
      `${own ? `Write "${own}"` : "Remove it"}, or choose the flavor with --flavor ${spelling.flavor.name}.`,
    );
  }
  const effect = EFFECTS[spelling.meaning];
  if (!comment.ownLine && effect !== "note") {
    return fault("This marker follows other text on its line.", "Put it on a line of its own.");
  }
  return { effect, line, spelling, options: marker.options };
}

/** Drift's own markers, other than those for sections, work in every flavor. */
function isUsable(spelling: Spelling, flavor: Flavor): boolean {
  return spelling.flavor === flavor || (spelling.flavor === drift && !opensSection(spelling));
}

/** Advice for a comment that was surely meant as a marker. */
function nearMiss(comment: string, flavor: Flavor): string | undefined {
  if (comment.length > 120 || comment.includes("\n")) return undefined;
  const body = comment.replace(/^[-#/*\s]+|[-*/\s]+$/g, "");
  const letters = lettersOf(body.replace(/\s+(transaction|env)\s*:.*/i, ""));
  const usable = SPELLINGS.filter((spelling) => isUsable(spelling, flavor));
  const prefixed =
    PREFIXED_WORD.test(body) && usable.some((spelling) => spelling.letters.startsWith(letters.slice(0, 5)));

  const candidates = usable.map((spelling) => spelling.letters);
  const meant = spellingWith(closest(letters, candidates, prefixed ? 2 : 1));
  if (meant) return `Write "-- ${meant.text}", or reword the comment.`;
  return prefixed ? `Use one of ${usable.map(({ text }) => text).join(", ")}, or reword the comment.` : undefined;
}
