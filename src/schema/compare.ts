import { groupBy } from "../lists.ts";
import { compareText } from "../text.ts";
import { idOf, type Schema, type SchemaObject } from "./objects.ts";
import { diffText } from "./text-diff.ts";

export interface Difference {
  /** `extra` is only in the actual schema, and `missing` only in the expected one. */
  readonly change: "extra" | "missing" | "changed";
  readonly kind: string;
  readonly name: string;
  /** Lines that start with `-` are expected, and those with `+` actual. Empty for a kind that Drift cannot write. */
  readonly diff: string;
}

type Compared = Pick<Difference, "kind" | "name"> & Partial<Pick<SchemaObject, "definition" | "clauses">>;

/**
 * Lists what differs, by kind and name. Quoting, layout, the order of columns and the history table do not count. Objects of
 * a kind that Drift cannot write are compared by name alone.
 */
export function compareSchemas(expected: Schema, actual: Schema): Difference[] {
  const before = comparedObjects(expected);
  const after = comparedObjects(actual);

  return [...new Map([...before, ...after])]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([id, { kind, name }]): Difference[] => {
      const [was, is] = [before.get(id), after.get(id)];
      if (!was) return [{ change: "extra", kind, name, diff: marked("+", is) }];
      if (!is) return [{ change: "missing", kind, name, diff: marked("-", was) }];
      const diff = diffClauses(clausesOf(was), clausesOf(is), expected.canonical, actual.canonical);
      return diff === "" ? [] : [{ change: "changed", kind, name, diff }];
    });
}

/** Leaves out the history table, with its indexes and triggers. */
export function migratedObjects({ objects, history }: Schema): SchemaObject[] {
  return objects.filter(({ kind, name, table }) => !history || (kind === "table" ? name : table) !== history);
}

function comparedObjects(schema: Schema): Map<string, Compared> {
  return new Map([...migratedObjects(schema), ...schema.unsupported].map((object) => [idOf(object), object]));
}

function clausesOf({ clauses, definition }: Compared): readonly string[] {
  return clauses?.() ?? definition ?? [];
}

function marked(sign: string, object: Compared | undefined): string {
  return (object?.definition ?? []).map((statement) => statement.replace(/^/gm, `${sign} `)).join("\n");
}

/** Rewrites the actual clauses in the order and spelling of the expected ones, so that only real changes are left. */
function diffClauses(
  expected: readonly string[],
  actual: readonly string[],
  canonicalExpected: Schema["canonical"],
  canonicalActual: Schema["canonical"],
): string {
  if (expected.join("\n") === actual.join("\n")) return "";
  const unmatched = new Set(actual.map((text) => ({ text, key: canonicalActual(text) })));
  const byKey = groupBy(unmatched, ({ key }) => key);
  const kept = expected.map((text) => {
    const match = byKey.get(canonicalExpected(text))?.pop();
    return match !== undefined && unmatched.delete(match);
  });

  // A clause that starts with the same word, such as a column's name, probably replaces the removed one.
  const aligned = expected.flatMap((text, index) => {
    if (kept[index]) return [text];
    const word = firstWord(canonicalExpected(text));
    const successor = [...unmatched].find(({ key }) => firstWord(key) === word);
    return successor && unmatched.delete(successor) ? [successor.text] : [];
  });
  return diffText(expected.join("\n"), [...aligned, ...[...unmatched].map(({ text }) => text)].join("\n"));
}

function firstWord(text: string): string | undefined {
  return text.split(" ", 1)[0];
}
