// Where transactions begin and end within one migration.

import type { Engine } from "../engines/engine.ts";
import { MigrationError } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import type { Section } from "../migrations/script.ts";
import type { Role, Statement } from "../sql/dialect.ts";

/** The most that one transaction covers. */
export type TransactionScope = Flavor["transaction"] | "none";

/** A run of statements, by their indexes in the whole migration. `to` is not included. */
export interface Segment {
  readonly from: number;
  readonly to: number;
  /** Drift wraps it in a transaction, which takes the place of a `BEGIN` and `COMMIT` of its own. */
  readonly transaction: boolean;
  readonly opening?: Statement | undefined;
}

const CONTROL: ReadonlySet<Role> = new Set(["begin", "commit", "control"]);

export function segmentsOf(
  sections: readonly Section[],
  scope: TransactionScope,
  engine: Engine,
  flavor: Flavor,
): Segment[] {
  const segments: Segment[] = [];
  for (const section of sections) {
    if (section.statements.length === 0) continue;
    const previous = segments.at(-1);
    const from = previous?.to ?? 0;
    const to = from + section.statements.length;
    const opening = ownTransaction(section, engine);
    const transaction = opening !== undefined || (scope !== "none" && fitsTransaction(section, engine, flavor));
    if (!transaction) requireClosedTransactions(section);

    if (transaction && previous?.transaction && scope !== "section") {
      segments[segments.length - 1] = { ...previous, to, opening: previous.opening ?? opening };
    } else segments.push({ from, to, transaction, opening });
  }
  return segments;
}

/** The `BEGIN` of a section that is one transaction from start to end. */
function ownTransaction({ statements }: Section, { transactions }: Engine): Statement | undefined {
  if (transactions === "nothing" || !statements.some(({ role }) => role === "begin")) return undefined;
  // SQLite's recipe for rebuilding a table has a PRAGMA on either side of the transaction.
  const core = transactions === "everything" ? statements.filter(({ role }) => role !== "session") : statements;
  const [first] = core;
  const isWrapped = first?.role === "begin" && core.at(-1)?.role === "commit";
  const isSimple = core.slice(1, -1).every(({ role }) => role === "ordinary" || role === "session");
  return isWrapped && isSimple ? first : undefined;
}

function fitsTransaction({ statements, transaction, file }: Section, engine: Engine, flavor: Flavor): boolean {
  if (!transaction || engine.transactions === "nothing") return false;
  if (statements.some(({ role }) => CONTROL.has(role))) return false;
  const standalone = statements.find(({ role }) => role === "standalone");
  if (!standalone) return true;
  if (!statements.some(({ role }) => role === "ordinary")) return false;
  throw new MigrationError(
    "This statement cannot run in a transaction, but the others in its section expect one.",
    file.locate(standalone),
    { hint: `Move it to a migration of its own, or ${flavor.transactionOptOut}.` },
  );
}

/** Work in a transaction that is never committed would be lost, or committed against its author's wish. */
function requireClosedTransactions({ statements, file }: Section): void {
  const last = statements.findLast(({ role }) => CONTROL.has(role));
  if (last?.role !== "begin") return;
  throw new MigrationError("This transaction is never committed.", file.locate(last), {
    hint: "Add COMMIT at the end of the section, or remove this statement.",
  });
}
