// Decides from the server's own counts and locks whether a statement would block the users of a table.

import { accepting, type Hazard, type LockWaits } from "../../../database/scratch-tools.ts";
import type { Command } from "../../../sql/commands.ts";
import type { Table } from "./tables.ts";

/** The advice is that of the first pattern that matches a command's shape. */
const FOR_SCANS: readonly (readonly [RegExp, string])[] = [
  [
    /^CREATE (UNIQUE )?INDEX\b/,
    "Use CREATE INDEX CONCURRENTLY, in a migration of its own. On a partitioned table, create the index ON ONLY the parent, build each partition's concurrently, and attach them.",
  ],
  [/^REFRESH\b/, "Give the view a unique index, and use REFRESH MATERIALIZED VIEW CONCURRENTLY."],
  [/^REINDEX\b/, "Use REINDEX CONCURRENTLY, in a migration of its own."],
  [
    / SET NOT NULL\b/,
    "First add CHECK (column IS NOT NULL) NOT VALID, and validate it in a later migration. SET NOT NULL then needs no scan.",
  ],
  [/ VALIDATE CONSTRAINT\b/, "Validate it in a migration of its own, so that no stronger lock is still held."],
  [
    /^ALTER TABLE .* (UNIQUE|PRIMARY KEY)\b/,
    "Build the index with CREATE UNIQUE INDEX CONCURRENTLY, and then add the constraint USING INDEX.",
  ],
  [
    /^ALTER TABLE .* (CHECK|REFERENCES)\b/,
    "Add the constraint NOT VALID, and run VALIDATE CONSTRAINT in a later migration.",
  ],
  [/ PARTITION\b/, "First give the table a validated CHECK constraint that proves where its rows belong."],
  [/^(UPDATE|DELETE|INSERT|SELECT|WITH)\b/, "Move it to a migration of its own, so that the lock is released first."],
];
const FOR_REWRITES: typeof FOR_SCANS = [
  [/^ALTER TABLE .* TYPE\b/, "Add a column of the new type, fill it in batches, and then switch over to it."],
  [
    /^ALTER TABLE .* ADD\b/,
    "Add a plain column with no default or a constant one, then set the default and fill it in batches.",
  ],
];

export function hazard(before: Table, after: Table, commands: readonly Command[]): Hazard | undefined {
  const says = (pattern: RegExp): boolean => commands.some(({ shape }) => pattern.test(shape));
  const advise = (advice: typeof FOR_SCANS, rule: Hazard["rule"]): Pick<Hazard, "rule" | "fix"> => ({
    rule,
    fix:
      advice.find(([pattern]) => says(pattern))?.[1] ?? `Do it while nothing uses the table, and ${accepting(rule)}.`,
  });
  // A table that is emptied gets a new file too.
  if (says(/^TRUNCATE\b|^REFRESH .* WITH NO DATA$/)) return undefined;
  if (before.file !== after.file && after.derived && says(/^REFRESH\b/)) {
    const describe = (names: string): string =>
      `PostgreSQL computes every row of ${names} while it holds a lock that blocks reads (AccessExclusiveLock).`;
    return { ...advise(FOR_SCANS, "blocking-lock"), describe };
  }
  if (before.file !== after.file) {
    const describe = (names: string): string =>
      `PostgreSQL rewrites every row of ${names}, and blocks reads and writes until it has.`;
    return { ...advise(FOR_REWRITES, "table-rewrite"), describe };
  }

  const { lock } = after;
  const indexed = after.partitionedIndexes > before.partitionedIndexes && !says(/ ONLY\b/);
  if (!lock || !(wasScanned(before, after) || indexed)) return undefined;
  const describe = (names: string): string =>
    `PostgreSQL reads every row of ${names} while it holds a lock that blocks ${lock.blocks} (${lock.mode}).`;
  return { ...advise(FOR_SCANS, "blocking-lock"), describe };
}

export function wasScanned(before: Table, after: Table): boolean {
  const gainedKey = after.keys > before.keys;
  // The time to validate a foreign key depends on the referring table, so only that one is reported.
  const onlyReferred = after.referrers > before.referrers && !gainedKey;
  return (after.scans > before.scans && !onlyReferred) || (gainedKey && after.indexScans > before.indexScans);
}

export const lockWaits: LockWaits = {
  setting: "SET lock_timeout = '5s'",
  locks: (_before, after) => after === undefined || after.lock !== undefined,
  async areLimited(session) {
    const [row] = await session.query(
      "SELECT current_setting('lock_timeout') <> '0' OR current_setting('statement_timeout') <> '0' AS limited",
    );
    return row?.limited === true;
  },
};
