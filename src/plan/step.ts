import type { Engine } from "../database/engine.ts";
import { HistoryError, MigrationError, SettingsError, type SourceLocation } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import type { Progress } from "../history/journal.ts";
import { type OwnObjects, withoutOwnObjects } from "../history/own-objects.ts";
import {
  describePartial,
  explainPartial,
  type PartialMigration,
  recoveryHint,
  resumeCommand,
} from "../history/partial.ts";
import type { ProjectState } from "../history/status.ts";
import { joined } from "../lists.ts";
import { RunningChecksum } from "../migrations/checksum.ts";
import { markerText } from "../migrations/markers.ts";
import type { Section } from "../migrations/script.ts";
import type { Substitution } from "../migrations/variables.ts";
import type { Statement } from "../sql/dialect.ts";
import { count } from "../text.ts";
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
  /** The statements that create or drop Drift's own objects, and what is sent in their place, if anything. */
  readonly leftOut: ReadonlyMap<Statement, string | undefined>;
}

export interface Resume {
  /** How many statements to pass over. */
  readonly done: number;
  readonly saved: Readonly<Record<number, string>>;
}

export interface StepSettings {
  readonly engine: Engine;
  readonly scope: TransactionScope;
  readonly substitution: Substitution;
  readonly ownObjects: OwnObjects;
  readonly force?: boolean | undefined;
  readonly record?: boolean | undefined;
  /** The statement at which the user wants a partial migration to continue, counting from 1. */
  readonly resumeAt?: number | undefined;
}

/** Reads and checks every planned migration. Nothing has run yet if this throws. */
export function prepareSteps(project: ProjectState, { migrations }: Plan, settings: StepSettings): Step[] {
  const { context, snapshot } = project;
  // The plan has made sure that a partial migration comes first.
  const partial = migrations[0] && snapshot.partial.get(migrations[0].migration.id);
  if (settings.resumeAt !== undefined && !partial) {
    throw new SettingsError("There is no partial migration to resume.", { hint: "Leave out --resume-at." });
  }
  if (partial && !partial.progress && settings.resumeAt === undefined) {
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
  const resume = partial && resumeOf({ ...planned, sections, statements }, partial, settings);
  const isOneTransaction = segments.length <= 1 && segments.every(({ transaction }) => transaction);
  const atomic = isOneTransaction && engine.transactions === "everything" && !resume;
  return { ...planned, sections, statements, sent, segments, atomic, resume, leftOut };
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

function resumeOf(step: Written, partial: PartialMigration<Progress>, { engine, resumeAt }: StepSettings): Resume {
  const { migration, direction, statements } = step;
  const { progress } = partial;
  const unchanged =
    progress !== undefined &&
    progress.done <= statements.length &&
    new RunningChecksum(statements, engine.dialect).ofFirst(progress.done) === progress.checksum;
  const saved = (unchanged && progress.saved) || {};

  if (resumeAt !== undefined) {
    if (Number.isInteger(resumeAt) && resumeAt >= 1 && resumeAt <= statements.length + 1) {
      return { done: resumeAt - 1, saved };
    }
    throw new SettingsError(`${migration.filename} has ${count(statements.length, "statement")} to run.`, {
      hint: `Give --resume-at a number from 1 to ${statements.length + 1}, which passes over them all.`,
    });
  }

  const state = describePartial(migration.filename, partial);
  if (!progress || progress.running) {
    const { file, line, source } = progress && unchanged ? locate(step, progress.done) : { file: migration.path };
    const where = source === undefined ? "" : ` It is at ${file}:${line}: ${source.trim().slice(0, 100)}`;
    throw new HistoryError(state + where, { hint: recoveryHint(partial) });
  }
  const override = resumeCommand(direction, progress.done + 1);
  if (!unchanged) {
    throw new HistoryError(`${state} What was committed has since been changed in the file.`, {
      hint: `Restore it, and fix only what comes after. To carry on with the file as it is, run ${override}.`,
    });
  }
  const { lost } = engine.dialect.replay(statements.slice(0, progress.done), statements.slice(progress.done));
  if (lost) {
    throw new HistoryError(`${state} The rest needs what line ${lost.line} put in the session, and that is gone.`, {
      hint: `Add statements that rebuild it, just before the one that failed, and run ${override}.`,
    });
  }
  return { done: progress.done, saved };
}

function noRollback({ migration }: PlannedMigration, flavor: Flavor): MigrationError {
  const marker = markerText(flavor, "rollback");
  const absent = marker ? `"${marker}" section` : "down file";
  return new MigrationError(
    `The migration has no rollback: there is no ${absent}.`,
    { file: migration.path },
    { hint: "Add one (empty if there is nothing to undo), or use --force to unrecord the migration and run nothing." },
  );
}
