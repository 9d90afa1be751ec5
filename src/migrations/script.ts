import { MigrationError } from "../errors.ts";
import { drift } from "../flavors/drift.ts";
import type { Direction, Flavor } from "../flavors/flavor.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { type FoundMarker, type MarkerSyntax, markerText, readMarker, readRepeatableMarker } from "./markers.ts";
import { SourceFile } from "./source-file.ts";
import { type Expansion, expandBetweenMarkers, expandNamed } from "./variables.ts";

/** The statements under one marker. */
export interface Section {
  readonly direction: Direction;
  readonly file: SourceFile;
  /** The line of its marker. */
  readonly line: number;
  readonly statements: Statement[];
  /** False when the file asks to run without one. */
  transaction: boolean;
  expand?: Expansion;
}

/** A parsed migration. */
export interface Script {
  /** In the order in which they are written. */
  readonly sections: Section[];
  /** The rules that `drift:allow` accepts. */
  readonly allowed: string[];
  readonly warnings: string[];
}

/** @param direction Given for a file that is all one direction, with no markers for sections. */
export function parseScript(written: SourceFile, flavor: Flavor, dialect: Dialect, direction?: Direction): Script {
  const file = flavor.sqlOf ? new SourceFile(written.path, flavor.sqlOf(written, dialect), written.filename) : written;
  const script = buildScript(file, flavor, dialect, direction);
  for (const section of script.sections) {
    section.transaction &&= flavor.usesTransaction?.(written, section.statements) ?? true;
    const { expand } = flavor;
    if (expand) section.expand ??= ({ sql }, lookup) => expand(written, sql, lookup);
  }
  return script;
}

function buildScript(file: SourceFile, flavor: Flavor, dialect: Dialect, direction: Direction | undefined): Script {
  const pieces = file.split(dialect, (comment) => readMarker(comment, flavor));
  return build(new ScriptBuilder(file, flavor, direction), pieces);
}

export function parseRepeatable(file: SourceFile, flavor: Flavor, dialect: Dialect): Script {
  const pieces = file.split(dialect, (comment) => readRepeatableMarker(comment, flavor));
  return build(new ScriptBuilder(file, flavor, undefined), pieces);
}

function build(builder: ScriptBuilder, pieces: readonly (Statement | FoundMarker)[]): Script {
  for (const piece of pieces) {
    if ("sql" in piece) builder.addStatement(piece);
    else builder.addMarker(piece);
  }
  return builder.finish();
}

class ScriptBuilder {
  readonly #script: Script = { sections: [], allowed: [], warnings: [] };
  readonly #file: SourceFile;
  readonly #flavor: Flavor;
  #section: Section | undefined;
  #openBlock: { readonly line: number; readonly syntax: MarkerSyntax } | undefined;
  #strayLine: number | undefined;
  #transaction = true;

  constructor(file: SourceFile, flavor: Flavor, direction: Direction | undefined) {
    this.#file = file;
    this.#flavor = flavor;
    if (direction) this.#openSection(direction, 1);
  }

  addStatement(statement: Statement): void {
    if (this.#section) this.#section.statements.push(statement);
    else this.#strayLine ??= statement.line;
  }

  addMarker(marker: FoundMarker): void {
    if ("fault" in marker) throw this.#fault(marker.line, marker.fault, marker.hint);
    const { syntax, options, line } = marker;
    const { kind } = syntax;
    if (kind === "allow") {
      this.#script.allowed.push(...options.toLowerCase().split(/[\s,]+/));
      return;
    }
    if (kind === "migrate" || kind === "rollback") {
      this.#requireClosedBlock();
      this.#applyOptions(this.#openSection(kind, line), syntax, options);
      return;
    }
    if (options !== "") this.#rejectOption(line, syntax, options);
    if (kind === "begin") {
      this.#requireClosedBlock();
      this.#openBlock = { line, syntax };
    } else if (kind === "end") {
      const opener = markerText(syntax.flavor, "begin");
      if (!this.#openBlock)
        throw this.#fault(line, "This end marker has no matching begin marker.", `Add "${opener}" or remove it.`);
      this.#openBlock = undefined;
    } else if (kind === "no-transaction") this.#transaction = false;
  }

  finish(): Script {
    const { sections } = this.#script;
    if (sections.length === 0 || this.#strayLine !== undefined) throw this.#unmarked();
    this.#requireClosedBlock();

    const canSwitch = Object.values(this.#flavor.markers).includes("variables-on");
    const expand = canSwitch ? expandBetweenMarkers(this.#file.text) : undefined;
    for (const section of sections) {
      section.transaction &&= this.#transaction;
      if (expand) section.expand ??= expand;
    }
    return this.#script;
  }

  #unmarked(): MigrationError {
    const [line, opener] = [this.#strayLine ?? 1, markerText(this.#flavor, "migrate")];
    return this.#script.sections.length === 0
      ? this.#fault(line, "The file has no marker.", `Put "${opener}" above its statements.`)
      : this.#fault(line, "This SQL comes before the first marker.", `Move it below "${opener}".`);
  }

  #openSection(direction: Direction, line: number): Section {
    this.#section = { direction, file: this.#file, line, statements: [], transaction: true };
    this.#script.sections.push(this.#section);
    return this.#section;
  }

  #applyOptions(section: Section, syntax: MarkerSyntax, options: string): void {
    if (options === "") return;
    const variables: string[] = [];
    for (const option of options.replace(/\s*([:,])\s*/g, "$1").split(/\s+/)) {
      if (/^transaction:(true|false)$/i.test(option)) section.transaction = /true$/i.test(option);
      else if (/^env:\w+(,\w+)*$/i.test(option)) variables.push(...option.slice("env:".length).split(","));
      else this.#rejectOption(section.line, syntax, option);
    }
    if (variables.length > 0) section.expand = expandNamed(variables);
  }

  /** An unknown option on another tool's marker is only a warning, because that tool ignores it. */
  #rejectOption(line: number, syntax: MarkerSyntax, option: string): void {
    const message = `"${option}" is not an option of "-- ${syntax.text}".`;
    if (syntax.flavor === drift) {
      throw this.#fault(line, message, "A section's marker takes transaction:false and env:NAME,OTHER.");
    }
    this.#script.warnings.push(`${this.#file.path}:${line}: ${message} It is ignored.`);
  }

  #requireClosedBlock(): void {
    if (!this.#openBlock) return;
    const { line, syntax } = this.#openBlock;
    throw this.#fault(line, "This block never ends.", `Add "${markerText(syntax.flavor, "end")}" after its last line.`);
  }

  #fault(line: number, message: string, hint: string): MigrationError {
    return new MigrationError(message, this.#file.locate({ line }), { hint });
  }
}
