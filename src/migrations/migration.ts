import { basename } from "node:path";
import type { Connection } from "../database/connection.ts";
import { MigrationError } from "../errors.ts";
import { drift } from "../flavors/drift.ts";
import type { Direction, FileIdentity, Flavor } from "../flavors/flavor.ts";
import { joined } from "../lists.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { sqlite } from "../sql/sqlite.ts";
import { checksumOf, fingerprintOf } from "./checksum.ts";
import { flavorOfFile } from "./detect.ts";
import { pathOf } from "./folder.ts";
import { flavorOfText, markerText } from "./markers.ts";
import { parseRepeatable, parseScript, type Script, type Section } from "./script.ts";
import { SourceFile } from "./source-file.ts";
import { Substitution } from "./variables.ts";

/** A file of a migration, and what its name says about it. */
export interface MigrationFile extends Pick<FileIdentity, "direction" | "language"> {
  readonly file: SourceFile;
}

/** One change to the database, and how to undo it. Its text is parsed on first use, in the engine's own dialect. */
export class Migration {
  readonly id: string;
  readonly filename: string;
  #flavor: Flavor = drift;
  #isRepeatable = false;
  #isRemembered = false;
  readonly #parts: MigrationFile[] = [];
  #parsed: { readonly dialect: Dialect; readonly script: Script } | undefined;

  /** An empty migration, to be filled with `add`. */
  constructor(id: string, filename = `${id}.sql`) {
    this.id = String(id);
    this.filename = filename;
  }

  /** Builds a migration from text with the markers of any flavor. */
  static fromText(text: string, id: string, filename = `${id}.sql`): Migration {
    const file = new SourceFile(filename, text);
    return Migration.fromParts(id, flavorOfText(file.text) ?? drift, [{ file }]);
  }

  /** Builds a migration from a file, whose name gives the id. */
  static fromFile(location: string | URL): Migration {
    const path = pathOf(location);
    const file = new SourceFile(path);
    const flavor = flavorOfText(file.text) ?? flavorOfFile(file) ?? drift;
    const identity = flavor.identify(file.filename);
    if (identity) return Migration.fromParts(identity.id, flavor, [{ file, ...identity }]);
    throw new MigrationError("The file's name gives no id.", { file: path }, { hint: "Name it <id>_<name>.sql." });
  }

  /** @internal */
  static fromParts(id: string, flavor: Flavor, parts: readonly MigrationFile[], filename?: string): Migration {
    const migration = new Migration(id, filename ?? parts[0]?.file.filename);
    migration.#flavor = flavor;
    migration.#parts.push(...parts);
    return migration;
  }

  /** @internal @param direction Given for one of the flavor's own repeatable files, which has no marker. */
  static repeatable(id: string, flavor: Flavor, file: SourceFile, direction?: Direction): Migration {
    const migration = Migration.fromParts(id, flavor, [{ file, direction }], id);
    migration.#isRepeatable = true;
    return migration;
  }

  /** @internal Only the rollback of an applied migration, as the journal remembers it. */
  static remembered(id: string, flavor: Flavor, parts: readonly MigrationFile[], filename: string): Migration {
    const migration = Migration.fromParts(id, flavor, parts, filename);
    migration.#isRemembered = true;
    return migration;
  }

  /** It is a repeatable file, which runs again whenever it changes. Its id is like `repeatable/views.sql`. */
  get isRepeatable(): boolean {
    return this.#isRepeatable;
  }

  /** `create_users`, for `20220601204500_create_users.sql`. */
  get name(): string {
    if (this.#isRepeatable) return basename(this.label);
    return this.#flavor.identify(this.filename)?.name ?? this.label;
  }

  /** `20220601204500_create_users`, for `20220601204500_create_users.sql`. */
  get label(): string {
    return (this.#flavor.find && this.#flavor.identify(this.filename)?.label) || labelOf(this.filename);
  }

  /** Adds SQL, one statement or several, as a new section. */
  add(direction: Direction, sql: string): this {
    this.#parts.push({ file: new SourceFile(this.filename, sql), direction });
    this.#parsed = undefined;
    return this;
  }

  /** The statements in running order, as `db` would read them, or else as SQLite would. */
  statementsFor(direction: Direction, db?: Connection): string[] {
    return this.statements(direction, db?.session.engine.dialect ?? sqlite).map(({ sql }) => sql);
  }

  /** Runs the statements and nothing else: no lock, no transaction and no history. */
  async run(direction: Direction, db: Connection): Promise<void> {
    const substitution = new Substitution(process.env);
    const sections = this.sections(direction, db.session.engine.dialect);
    for (const statement of sections.flatMap((section) => substitution.apply(section))) await db.session.run(statement);
  }

  /** @internal */
  get files(): SourceFile[] {
    return this.#parts.map(({ file }) => file);
  }

  /** @internal It is a repeatable file that the flavor's history records, and not the journal. */
  get isToolRepeatable(): boolean {
    return this.#isRepeatable && this.#parts[0]?.direction !== undefined;
  }

  /** @internal */
  get parts(): readonly MigrationFile[] {
    return this.#parts;
  }

  /** @internal */
  get flavor(): Flavor {
    return this.#flavor;
  }

  /** @internal */
  get path(): string {
    return this.#parts[0]?.file.path ?? this.filename;
  }

  /** @internal */
  script(dialect: Dialect): Script {
    if (this.#parsed?.dialect !== dialect) this.#parsed = { dialect, script: this.#parse(dialect) };
    return this.#parsed.script;
  }

  /** @internal In running order. */
  sections(direction: Direction, dialect: Dialect): Section[] {
    const sections = this.script(dialect).sections.filter((section) => section.direction === direction);
    return direction === "rollback" && this.#flavor.rollbackSections === "bottom-up" ? sections.reverse() : sections;
  }

  /** @internal */
  statements(direction: Direction, dialect: Dialect): readonly Statement[] {
    return joined(this.sections(direction, dialect).map(({ statements }) => statements));
  }

  /** @internal */
  checksum(dialect: Dialect): string {
    return checksumOf(this.statements("migrate", dialect), dialect);
  }

  /** @internal */
  fingerprint(): string {
    return fingerprintOf(this.#parts.filter((part) => part.direction !== "rollback").map(({ file }) => file.text));
  }

  #parse(dialect: Dialect): Script {
    const scripts = this.#parts.map(({ file, direction, language }) => {
      if (this.#isRepeatable && !direction) return parseRepeatable(file, this.#flavor, dialect);
      if (language === undefined) return parseScript(file, this.#flavor, dialect, direction);
      throw new MigrationError(
        `This migration is written in ${language}, which Drift cannot run.`,
        { file: file.path },
        {
          hint: `Stop before it with --to and run it with ${this.#flavor.name}. To skip it, use "drift mark applied ${this.id}", or on the way down "drift mark pending ${this.id}".`,
        },
      );
    });
    const sections = scripts.flatMap((script) => script.sections);
    const warnings = scripts.flatMap((script) => script.warnings);
    if (!this.#isRemembered && sections.length > 0 && sections.every(({ direction }) => direction === "rollback")) {
      const absent = markerText(this.#flavor, "migrate");
      warnings.push(`${this.path} has no ${absent ? `"${absent}" section` : "up file"}, so applying it runs nothing.`);
    }
    return { sections, warnings, allowed: scripts.flatMap((script) => script.allowed) };
  }
}

/** Removes the extension from a file's name, and `.up` or `.down` before it. */
export function labelOf(filename: string): string {
  return filename.replace(/(\.(up|down)\.*)?\.(sql|go)$/, "");
}
