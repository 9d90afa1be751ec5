import type { Engine } from "../database/engine.ts";
import { HistoryError, MigrationError, SettingsError, type SourceLocation } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import type { Progress } from "../history/journal.ts";
import { type OwnObjects, withoutOwnObjects } from "../history/own-objects.ts";
import { explainPartial, type PartialMigration } from "../history/partial.ts";
import type { ProjectState } from "../history/status.ts";
import { joined } from "../lists.ts";
import type { Context } from "../migrations/context.ts";
import { markerText } from "../migrations/markers.ts";
import type { Section } from "../migrations/script.ts";
import type { Substitution } from "../migrations/variables.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Plan, PlannedMigration } from "./plan.ts";
import { type Segment, segmentsOf, type TransactionScope } from "./segments.ts";

/** One migration in one direction, checked and ready to run. */
export interface Step extends PlannedMigration {
  readonly sections: readonly Section[];
  /** As written, placeholders and all. */
  readonly statements: readonly Statement[];
  /** The same with their variables' values. */
  readonly sent: readonly Statement[];
  readonly segments: readonly Segment[];
  /** One transaction can hold all of it, together with its history row. */
  readonly atomic: boolean;
  readonly resume: Resume | undefined;
  /** The numbers that --resume-at has been given for it, in this run and in those that it continues. */
  readonly resumedAt: readonly number[];
  /** The statements that create or drop Drift's own objects, and what is sent in their place, if anything. */
  readonly leftOut: ReadonlyMap<Statement, string | undefined>;
}

export interface Resume {
  /** How many statements to pass over. */
  readonly done: number;
  readonly saved: Readonly<Record<number, string>>;
}

/** The statement at which the user wants a partial migration to continue. */
export interface ResumeAt {
  /** Undefined for a bare number, which means whichever migration is partial. */
  readonly id: string | undefined;
  /** Counting from 1. */
  readonly number: number;
  /** As it was given. */
  readonly text: string;
}

/** Reads `ID:N` or `N`. */
export function parseResumeAt(given: number | string, context: Context): ResumeAt {
  const text = String(given);
  const [, id, number] = /^(?:(.+):)?0*([1-9]\d{0,8})$/s.exec(text) ?? [];
  if (number) return { id: id && (context.find(id)?.id ?? id), number: Number(number), text };
  throw new SettingsError(`--resume-at cannot be "${text}".`, {
    hint: "Give the migration's id and a statement's number from 1 up, as in 20260105090000:3.",
  });
}

export interface StepSettings {
  readonly engine: Engine;
  readonly scope: TransactionScope;
  readonly substitution: Substitution;
  readonly ownObjects: OwnObjects;
  readonly force?: boolean | undefined;
  readonly record?: boolean | undefined;
  readonly resumeAt: ResumeAt | undefined;
}

/** Reads and checks every planned migration. Where a partial one continues is decided afterwards. */
export function prepareSteps(project: ProjectState, { migrations }: Plan, settings: StepSettings): Step[] {
  const { context, snapshot } = project;
  // The plan has made sure that a partial migration comes first.
  const partial = migrations[0] && snapshot.partial.get(migrations[0].migration.id);
  const { resumeAt } = settings;
  if (resumeAt && resumeAt.id === undefined && !partial) {
    throw new SettingsError("There is no partial migration to resume.", { hint: "Leave out --resume-at." });
  }
  if (partial && !partial.progress && !isFor(partial.id, resumeAt)) {
    const { message, hint } = explainPartial(partial, project);
    throw new HistoryError(message, { hint });
  }
  if (partial && settings.record === false) {
    throw new SettingsError("A partial migration cannot be resumed without recording it.", {
      hint: "Leave out --no-save.",
    });
  }
  return migrations.map((each, index) =>
    prepareStep(each, index === 0 ? partial : undefined, context.flavor, settings),
  );
}

function prepareStep(
  planned: PlannedMigration,
  partial: PartialMigration<Progress> | undefined,
  flavor: Flavor,
  settings: StepSettings,
): Step {
  const { engine, scope, substitution, force } = settings;
  const sections = planned.migration.sections(planned.direction, engine.dialect);
  if (planned.direction === "rollback" && sections.length === 0 && !force) throw noRollback(planned, flavor);

  const statements = joined(sections.map((section) => section.statements));
  const expanded = sections.some(({ expand }) => expand)
    ? sections.flatMap((section) => substitution.apply(section))
    : statements;
  const leftOut = withoutOwnObjects(statements, engine, settings.ownObjects);
  const replacing = (statement: Statement, index: number): Statement => {
    if (!leftOut.has(statement)) return expanded[index] as Statement;
    const [{ line, column, role }, rest] = [statement, leftOut.get(statement)];
    // A statement that does nothing keeps the numbers of the others as they are in the file.
    return { line, column, sql: rest ?? "SELECT 1", role: rest ? role : "session" };
  };
  const sent = leftOut.size > 0 ? statements.map(replacing) : expanded;
  const segments = segmentsOf(sections, scope, engine, flavor);
  const given = isFor(planned.migration.id, settings.resumeAt) ? [settings.resumeAt.number] : [];
  const resumedAt = [...new Set([...(partial?.progress?.resumedAt ?? []), ...given])];
  const isOneTransaction = segments.length <= 1 && segments.every(({ transaction }) => transaction);
  const atomic = isOneTransaction && engine.transactions === "everything" && !partial;
  return { ...planned, sections, statements, sent, segments, atomic, resume: undefined, resumedAt, leftOut };
}

export function isFor(id: string, resumeAt: ResumeAt | undefined): resumeAt is ResumeAt {
  return resumeAt !== undefined && (resumeAt.id ?? id) === id;
}

type Written = Pick<Step, "migration" | "direction" | "sections" | "statements">;

/** The section that holds the statement at an index. */
export function sectionOf({ sections }: Written, index: number): Section | undefined {
  let end = 0;
  return sections.find(({ statements }) => {
    end += statements.length;
    return index < end;
  });
}

/** Where a statement stands in its file, or the character at `offset` within it. */
export function locate(step: Written, index: number, offset?: number): SourceLocation {
  const statement = step.statements[index];
  const section = sectionOf(step, index);
  if (!statement || !section) return { file: step.sections[0]?.file.path ?? step.migration.path };
  return section.file.locateIn(statement, offset);
}

function noRollback({ migration }: PlannedMigration, flavor: Flavor): MigrationError {
  const marker = markerText(flavor, "rollback");
  const absent = marker ? `"${marker}" section` : "down file";
  return new MigrationError(
    `The migration has no rollback: there is no ${absent}.`,
    { file: migration.path },
    {
      hint: "Add one (empty if there is nothing to undo), or use --force to remove the migration from the history without running anything.",
    },
  );
}
