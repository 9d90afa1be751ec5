// One of Flyway's SQL files, with its placeholders and the options of its .conf file.

import { basename } from "node:path";
import { MigrationError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { formatTimestamp } from "../../time.ts";
import { crc32 } from "../conventions.ts";
import type { Lookup } from "../flavor.ts";
import type { ProjectFile, Variables } from "../layout.ts";
import type { FileName } from "./names.ts";
import { parseProperties } from "./properties.ts";
import type { Placeholder, Settings } from "./settings.ts";

/** The built-in placeholders whose values only the database can tell. */
const OF_SESSION: readonly string[] = ["flyway:defaultschema", "flyway:user", "flyway:database"];

/** A value that ends a statement or starts a comment changes how the file is cut, so it goes in beforehand. */
const SHAPES_FILE = /^\s*(--|\/\*|\*\/|$)|;\s*$/;

/** A file that is a migration or a callback. */
export interface NamedFile extends FileName {
  readonly script: Script;
}

export class Script {
  readonly file: ProjectFile;
  readonly #settings: Settings;
  readonly #conf: ProjectFile | undefined;
  #options: ReadonlyMap<string, boolean> | undefined;

  constructor(file: ProjectFile, settings: Settings, conf?: ProjectFile) {
    this.file = file;
    this.#settings = settings;
    this.#conf = conf;
  }

  get shouldExecute(): boolean {
    return this.#option("shouldExecute") ?? true;
  }

  /** The text with the placeholders that `expand` fills in later, so that their values stay out of messages. */
  get sql(): string {
    // The rows of a COPY are not a part of its statement.
    const hasRows = /\bFROM\s+STDIN\b/i.test(this.file.text);
    return this.#replace(this.file.text, (name, written, offset) => {
      if (OF_SESSION.includes(name)) return written;
      const value = this.#requireValue(name, written, offset);
      return hasRows || SHAPES_FILE.test(value) ? value : written;
    });
  }

  get needsSession(): boolean {
    const { placeholderPrefix, placeholderSeparator } = this.#settings;
    const start = `${placeholderPrefix}flyway${placeholderSeparator}`.toLowerCase();
    return this.file.bytes.toString().toLowerCase().includes(start);
  }

  expand(sql: string, lookup: Lookup): string {
    return this.#replace(sql, (name, written) => {
      const value = this.#valueOf(name);
      if (name.startsWith("flyway:")) return value ?? lookup(name, { text: written, whenEmpty: false });
      const isSecret = this.#placeholder(name)?.isSecret ?? false;
      return lookup(`placeholders.${name}`, { text: value ?? written, whenEmpty: false, isSecret });
    });
  }

  usesTransaction(statements: readonly Statement[]): boolean {
    const stated = this.#option("executeInTransaction");
    if (stated !== undefined) return stated;
    const { usesTransactions, mixed } = this.#settings;
    // SQLite ignores this in a transaction. Drift itself sees to one that first turns the keys off.
    const pragma = statements.find(({ sql }) => /^PRAGMA\s+foreign_keys\s*[=(]/i.test(sql));
    if (pragma && /\b(on|true|yes|1)\W*$/i.test(pragma.sql)) return false;
    return usesTransactions && !(mixed && statements.some(({ role }) => role === "standalone"));
  }

  /** The checksum of the file as it is written. */
  get checksum(): number {
    return checksumOf(this.file.text);
  }

  /** The checksum with the placeholders filled in, which is that of a repeatable file. */
  checksumWith(session: Variables): number {
    const fill = (name: string, written: string, offset: number): string =>
      OF_SESSION.includes(name) ? (session[name] ?? written) : this.#requireValue(name, written, offset);
    return checksumOf(this.#replace(this.file.text, fill));
  }

  #replace(text: string, replacement: (name: string, written: string, offset: number) => string): string {
    const { placeholderPrefix, placeholderSuffix, placeholderSeparator, replacesPlaceholders } = this.#settings;
    if (!text.includes(placeholderPrefix) || !(this.#option("placeholderReplacement") ?? replacesPlaceholders))
      return text;
    const [prefix, suffix] = [placeholderPrefix, placeholderSuffix].map((mark) => mark.replace(/\W/g, "\\$&"));
    return text.replace(new RegExp(`${prefix}(.*?)${suffix}`, "g"), (written, name: string, offset: number) =>
      replacement(name.toLowerCase().replace(`flyway${placeholderSeparator}`, "flyway:"), written, offset),
    );
  }

  #valueOf(name: string): string | undefined {
    const { table, environment } = this.#settings;
    const builtIn = new Map([
      ["flyway:filename", basename(this.file.filename)],
      ["flyway:table", table],
      ["flyway:environment", environment],
      ["flyway:workingdirectory", process.cwd()],
      ["flyway:timestamp", formatTimestamp(new Date()).slice(0, 19)],
    ]);
    return builtIn.get(name) ?? this.#placeholder(name)?.value;
  }

  #placeholder(name: string): Placeholder | undefined {
    const { placeholders } = this.#settings;
    // The name of a variable cannot hold a hyphen or a dot.
    return placeholders.get(name.replace(/[.-]/g, "_")) ?? placeholders.get(name);
  }

  #requireValue(name: string, written: string, offset: number): string {
    const value = this.#valueOf(name);
    if (value !== undefined) return value;
    const line = this.file.text.slice(0, offset).split("\n").length;
    const variable = `FLYWAY_PLACEHOLDERS_${name.replace(/\W/g, "_").toUpperCase()}`;
    throw new MigrationError(
      `The placeholder ${written} has no value.`,
      { file: this.file.path, line },
      {
        hint: `Set flyway.placeholders.${name} or ${variable}. If it is not a placeholder, put placeholderReplacement=false in ${this.file.path}.conf.`,
      },
    );
  }

  #option(name: string): boolean | undefined {
    this.#options ??= this.#conf ? optionsIn(this.#conf) : new Map();
    return this.#options.get(name);
  }
}

function optionsIn({ path, text }: ProjectFile): Map<string, boolean> {
  const options = new Map<string, boolean>();
  for (const [key, value] of parseProperties(text)) {
    if (key === "encoding" && /^utf-?8$/i.test(value)) continue;
    if (!/^(executeInTransaction|placeholderReplacement|shouldExecute)$/.test(key) || !/^(true|false)$/i.test(value)) {
      throw new MigrationError(
        `Drift does not honour ${key}=${value}.`,
        { file: path },
        { hint: "This file may set executeInTransaction, placeholderReplacement and shouldExecute to true or false." },
      );
    }
    options.set(key, value.toLowerCase() === "true");
  }
  return options;
}

/** The CRC-32 of the lines without their ends, as a signed number. */
function checksumOf(text: string): number {
  return crc32(Buffer.from(text.replace(/[\r\n]/g, ""))) | 0;
}
