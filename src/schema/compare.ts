// Describes the changes between two schemas as text.

import { type ComparedObject, changesBetween, clausesOf, type MemberChange } from "./changes.ts";
import type { Schema } from "./objects.ts";
import type { Column } from "./table.ts";
import { diffText } from "./text-diff.ts";

export interface Difference {
  /** `extra` is only in the actual schema, and `missing` only in the expected one. */
  readonly change: "extra" | "missing" | "changed";
  readonly kind: string;
  readonly name: string;
  /** Lines that start with `-` are expected, and those with `+` actual. Empty for a kind that Drift cannot write. */
  readonly diff: string;
}

export function compareSchemas(expected: Schema, actual: Schema): Difference[] {
  return changesBetween(expected, actual).flatMap(({ action, kind, name, before, after, members }): Difference[] => {
    if (action === "add") return [{ change: "extra", kind, name, diff: marked("+", after) }];
    if (action === "drop") return [{ change: "missing", kind, name, diff: marked("-", before) }];
    const { removed, added } = changedClauses(before, after, members);
    const diff = diffClauses(clausesOf(before), removed, added, expected.canonical);
    // A change to an inherited column has no lines here. It is reported for the parent table.
    return diff === "" ? [] : [{ change: "changed", kind, name, diff }];
  });
}

function marked(sign: string, { definition = [] }: ComparedObject): string {
  return definition.map((statement) => statement.replace(/^/gm, `${sign} `)).join("\n");
}

/** A constraint may be written in a column's clause, and then that column is shown on both sides. */
function changedClauses(
  before: ComparedObject,
  after: ComparedObject,
  members: readonly MemberChange[],
): { removed: ReadonlySet<string | undefined>; added: string[] } {
  const removed = new Set(members.map((member) => member.before?.clause));
  const added = new Set(members.map((member) => member.after?.clause));
  const columnsOf = (object: ComparedObject): readonly Column[] =>
    object.structure?.().columns.filter(({ clause }) => clause !== undefined) ?? [];
  const current = new Map(columnsOf(after).map(({ name, clause }) => [name, clause]));
  for (const { name, clause } of columnsOf(before)) {
    if (!current.has(name) || !(removed.has(clause) || added.has(current.get(name)))) continue;
    removed.add(clause);
    added.add(current.get(name));
  }
  return { removed, added: clausesOf(after).filter((clause) => added.has(clause)) };
}

/** Keeps the order and spelling of the unchanged clauses, so that the diff shows only real changes. */
function diffClauses(
  clauses: readonly string[],
  removed: ReadonlySet<string | undefined>,
  added: readonly string[],
  canonical: Schema["canonical"],
): string {
  const firstWord = (clause: string): string | undefined => canonical(clause).split(" ", 1)[0];
  const unplaced = new Set(added.map((text) => ({ text, word: firstWord(text) })));
  // A clause that starts with the same word, such as a column's name, probably replaces the removed one.
  const aligned = clauses.flatMap((clause) => {
    if (!removed.has(clause)) return [clause];
    const word = firstWord(clause);
    const successor = [...unplaced].find((each) => each.word === word);
    return successor && unplaced.delete(successor) ? [successor.text] : [];
  });
  return diffText(clauses.join("\n"), [...aligned, ...[...unplaced].map(({ text }) => text)].join("\n"));
}
