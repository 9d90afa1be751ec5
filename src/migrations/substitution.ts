import { MigrationError } from "../errors.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Section } from "./script.ts";
import type { Lookup } from "./variables.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Puts variables' values into statements, and takes them out of whatever the engine says back. */
export class Substitution {
  readonly #env: Environment;
  readonly #used = new Map<string, string>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** The section's statements as they are sent. One that has no placeholder is returned as it is. */
  apply({ statements, expand, file }: Section): readonly Statement[] {
    if (!expand) return statements;
    return statements.map((statement) => {
      const lookup: Lookup = (name, fallback) => {
        const value = Object.hasOwn(this.#env, name) ? this.#env[name] : undefined;
        if (fallback && (value === undefined || (value === "" && fallback.whenEmpty))) return fallback.text;
        if (value === undefined) {
          throw new MigrationError(`The variable ${name} is not set.`, file.locate({ line: statement.line }), {
            hint: "Set it in the environment or in .env.",
          });
        }
        if (value !== "") this.#used.set(value, `\${${name}}`);
        return value;
      };
      const sql = expand(statement, lookup);
      return sql === statement.sql ? statement : { ...statement, sql };
    });
  }

  /** The text with placeholders back in place of the values, which are often secrets. */
  conceal(text: string): string {
    const longestFirst = [...this.#used].sort(([a], [b]) => b.length - a.length);
    return longestFirst.reduce((result, [value, placeholder]) => result.replaceAll(value, () => placeholder), text);
  }
}
