// Turns statements into the files of a migration, in the project's flavor.

import { basename, join } from "node:path";
import type { Finding, Warning } from "../check/findings.ts";
import { MigrationError } from "../errors.ts";
import type { Direction, Flavor } from "../flavors/flavor.ts";
import type { NewFile } from "../migrations/create.ts";
import { markerText, parseMarker } from "../migrations/markers.ts";
import { Migration } from "../migrations/migration.ts";
import { printStatement } from "../migrations/print.ts";
import { SourceFile } from "../migrations/source-file.ts";
import { printable } from "../printable.ts";
import type { Dialect } from "../sql/dialect.ts";

/** The statements of one direction. */
export interface Body {
  readonly statements: readonly string[];
  readonly noTransaction?: boolean | undefined;
  /** Comments for the top of the section. */
  readonly notes?: readonly string[] | undefined;
}

/** A migration that is not on disk. */
export interface Candidate {
  readonly files: readonly NewFile[];
  readonly migration: Migration;
}

export class FileWriter {
  readonly #flavor: Flavor;
  readonly #dialect: Dialect;

  constructor(flavor: Flavor, dialect: Dialect) {
    this.#flavor = flavor;
    this.#dialect = dialect;
  }

  /** A tool without markers for blocks sends a whole section in one request, which is then one transaction. */
  get sendsWholeSection(): boolean {
    return markerText(this.#flavor, "begin") === undefined;
  }

  /** Fills the empty files of a new migration. Those of some flavors have no place for a rollback. */
  fill(empty: readonly NewFile[], folder: string, bodies: Readonly<Record<Direction, Body>>): Candidate {
    const parts = empty.map(({ path, text }) => {
      const identity = this.#flavor.identify(path);
      const directions: Direction[] = identity?.direction ? [identity.direction] : ["migrate", "rollback"];
      const filled = directions.reduce(
        (sofar, direction) => this.#withSection(sofar, direction, bodies[direction]),
        text,
      );
      return { ...identity, path: join(folder, path), text: filled };
    });
    const files = parts.map(({ path, text }) => ({ path, text }));
    const sources = parts.map((part) => ({ ...part, file: new SourceFile(part.path, part.text) }));
    return { files, migration: Migration.fromParts(parts[0]?.id ?? "", this.#flavor, sources) };
  }

  /** Gives a migration its rollback. The result lists only the file that changes. */
  withRollback(migration: Migration, body: Body): Candidate {
    const flavor = this.#flavor;
    const parts = migration.files.map((file) => ({ ...flavor.identify(file.filename), file }));
    const marker = markerText(flavor, "rollback");
    const holder = parts.find(({ direction }) => direction === "rollback") ?? (marker ? parts[0] : undefined);
    const path = holder?.file.path ?? this.#rollbackPath(migration);
    const hasMarker = !marker || migration.sections("rollback", this.#dialect).length > 0;
    const start = hasMarker ? (holder?.file.text ?? "") : `${holder?.file.text.trimEnd()}\n\n${marker}`;
    const text = this.#withSection(start, "rollback", body);
    const filled = { ...(marker ? {} : { direction: "rollback" as const }), file: new SourceFile(path, text) };
    const all = [...parts.filter((part) => part !== holder), filled];
    return { files: [{ path, text }], migration: Migration.fromParts(migration.id, flavor, all, migration.filename) };
  }

  #rollbackPath({ path, filename }: Migration): string {
    const named = this.#flavor.rollbackFile?.(filename);
    if (named !== undefined) return join(path.slice(0, -filename.length), named);
    const down = path.replace(/\.up\.sql$/, ".down.sql");
    if (this.#flavor.identify(basename(down))?.direction === "rollback") return down;
    throw new MigrationError(
      `${this.#flavor.name} has no place for this migration's rollback.`,
      { file: path },
      {
        hint: "Undo it with a new migration.",
      },
    );
  }

  /** Puts the statements under the direction's marker, or at the end of a file that has no markers. */
  #withSection(text: string, direction: Direction, body: Body): string {
    const lines = text.trimEnd() === "" ? [] : text.trimEnd().split("\n");
    const kinds = lines.map((line) => parseMarker(line)?.syntax.kind);
    const start = kinds.lastIndexOf(direction);
    const next = kinds.findIndex((kind, index) => index > start && (kind === "migrate" || kind === "rollback"));
    const end = start < 0 || next < 0 ? lines.length : next;
    if (body.noTransaction) {
      const marker = markerText(this.#flavor, "no-transaction");
      if (!marker && start >= 0 && this.#flavor.transaction !== "section" && !lines[start]?.includes("transaction:")) {
        lines[start] += " transaction:false";
      } else if (marker && !kinds.includes("no-transaction")) lines[0] = [marker, ...lines.slice(0, 1)].join("\n");
    }
    const optOut = body.noTransaction && lines.length === 0 ? this.#flavor.noTransactionLine : undefined;
    const before = optOut ?? lines.slice(0, end).join("\n").trimEnd();
    const section = [before, ...(body.notes ?? []).map(comment), this.#print(body.statements)].filter(Boolean);
    return `${[section.join("\n"), lines.slice(end).join("\n")].filter(Boolean).join("\n\n")}\n`;
  }

  /** A statement of several lines is set off by empty lines. */
  #print(statements: readonly string[]): string {
    const printed = statements.map((sql) => printStatement(sql, this.#flavor, this.#dialect));
    const isLong = (index: number): boolean => printed[index]?.includes("\n") ?? false;
    return printed
      .map((text, index) => (index > 0 && (isLong(index) || isLong(index - 1)) ? `\n${text}` : text))
      .join("\n");
  }
}

function comment(text: string): string {
  return `-- ${printable(text)}`;
}

/** Puts each finding above its statement, and returns the findings with their new lines. */
export function annotate<T extends Finding | Warning>(
  file: NewFile,
  all: readonly T[],
): { file: NewFile; findings: T[] } {
  const own = all.filter((finding) => finding.file === file.path);
  const lines = file.text.split("\n").flatMap((text, index) => {
    const above = own.filter(({ line }) => line === index + 1);
    return [...above.map(({ rule, message }) => comment(`${rule}: ${message.split("\n")[0]}`)), text];
  });
  const moved = (finding: T): T => ({
    ...finding,
    line: finding.line + own.filter(({ line }) => line <= finding.line).length,
  });
  return { file: { path: file.path, text: lines.join("\n") }, findings: own.map(moved) };
}
