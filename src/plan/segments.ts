// Where transactions begin and end within one migration.

import type { Engine } from "../database/engine.ts";
import { MigrationError } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import type { Section } from "../migrations/script.ts";
import type { Statement } from "../sql/dialect.ts";

/** The most that one transaction covers. */
export type TransactionScope = Flavor["transaction"] | "none";

/** A run of statements, by their indexes in the whole migration. `to` is not included. */
export interface Segment {
  readonly from: number;
  readonly to: number;
  /** Drift wraps it in a transaction, which takes the place of any `BEGIN` or `COMMIT` in it. */
  readonly transaction: boolean;
  readonly opening?: Statement | undefined;
}

export function segmentsOf(
  sections: readonly Section[],
  scope: TransactionScope,
  engine: Engine,
  flavor: Flavor,
): Segment[] {
  const segments: Segment[] = [];
  for (const section of sections) {
    const start = segments.at(-1)?.to ?? 0;
    for (const part of partsOf(section, scope !== "none", engine, flavor)) {
      const previous = segments.at(-1);
      const segment = { ...part, from: start + part.from, to: start + part.to };
      if (part.from === 0 && part.transaction && previous?.transaction && scope !== "section") {
        segments[segments.length - 1] = { ...previous, to: segment.to, opening: previous.opening ?? part.opening };
      } else if (part.from < part.to) segments.push(segment);
    }
  }
  return segments;
}

/** The segments of one section, by indexes within it. Some may be empty. */
function partsOf(section: Section, allowed: boolean, engine: Engine, flavor: Flavor): Segment[] {
  const { statements } = section;
  const whole = { from: 0, to: statements.length };
  const opening = ownTransaction(section, engine);
  if (opening) return [{ ...whole, transaction: true, opening }];

  const wanted = allowed && section.transaction && engine.transactions !== "nothing";
  const first = statements.findIndex(isControl);
  if (first < 0) return [{ ...whole, transaction: wanted && fitsTransaction(section, flavor) }];

  const last = statements.findLastIndex(isControl);
  const unclosed = statements[last]?.role === "begin" ? statements[last] : undefined;
  // `COMMIT; …; BEGIN;` is how people step out of a tool's transaction, and back into it.
  if (wanted && statements[first]?.role === "commit" && !statements.slice(0, first).some(isStandalone)) {
    const back = unclosed ? last : whole.to;
    return [
      { from: 0, to: first + 1, transaction: true },
      { from: first + 1, to: back, transaction: false },
      { from: back, to: whole.to, transaction: true, opening: unclosed },
    ];
  }
  if (!unclosed) return [{ ...whole, transaction: false }];
  // Its work would be lost, or else committed against its author's wish.
  throw new MigrationError("This transaction is never committed.", section.file.locate(unclosed), {
    hint: "Add COMMIT at the end of the section, or remove this statement.",
  });
}

/** The `BEGIN` of a section that is one transaction from start to end. */
function ownTransaction({ statements }: Section, { transactions }: Engine): Statement | undefined {
  if (transactions === "nothing" || !statements.some(({ role }) => role === "begin")) return undefined;
  // SQLite's recipe for rebuilding a table has a PRAGMA on either side of the transaction.
  const core = transactions === "everything" ? statements.filter(({ role }) => role !== "session") : statements;
  const [first] = core;
  const isWrapped = first?.role === "begin" && core.at(-1)?.role === "commit";
  return isWrapped && !core.slice(1, -1).some((inner) => isControl(inner) || isStandalone(inner)) ? first : undefined;
}

function fitsTransaction({ statements, file }: Section, flavor: Flavor): boolean {
  const standalone = statements.find(isStandalone);
  if (!standalone) return true;
  if (!statements.some(({ role }) => role === "ordinary")) return false;
  throw new MigrationError(
    "This statement cannot run in a transaction, but the others in its section expect one.",
    file.locate(standalone),
    { hint: `Move it to a migration of its own, or ${flavor.transactionOptOut}.` },
  );
}

function isControl({ role }: Statement): boolean {
  return role === "begin" || role === "commit" || role === "control";
}

function isStandalone({ role }: Statement): boolean {
  return role === "standalone";
}
