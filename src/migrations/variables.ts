import { MigrationError } from "../errors.ts";
import type { Lookup } from "../flavors/flavor.ts";
import type { Statement } from "../sql/dialect.ts";
import { parseMarker } from "./markers.ts";
import type { Section } from "./script.ts";

/** Returns a statement's SQL with values in place of its placeholders. */
export type Expansion = (statement: Statement, lookup: Lookup) => string;

/** For the `env:NAME,OTHER` option: `${NAME}` is replaced for just these names. */
export function expandNamed(names: readonly string[]): Expansion {
  return ({ sql }, lookup) =>
    sql.replace(/\$\{(\w+)\}/g, (placeholder, name: string) => (names.includes(name) ? lookup(name) : placeholder));
}

/** `\$`, `$$`, `$NAME`, and `${NAME}` with an optional `:-default`, `-default` or `?complaint`. */
const SHELL_PLACEHOLDER = /[\\$]\$|\$([a-z_]\w*)|\$\{(\w+)(?:(:?-)([^}]*)|:?\?[^}]*)?\}/gi;

/**
 * Handles markers that switch substitution on and off. They are read by line and not as SQL, because they are usually
 * inside a function body, where they protect its `$$` from substitution.
 */
export function expandBetweenMarkers(text: string): Expansion | undefined {
  let switchedOn = false;
  const expands = text.split("\n").map((line) => {
    const kind = parseMarker(line)?.syntax.kind;
    if (kind === "variables-on" || kind === "variables-off") switchedOn = kind === "variables-on";
    return switchedOn;
  });
  if (!expands.includes(true)) return undefined;
  return ({ sql, line }, lookup) =>
    sql
      .split("\n")
      .map((part, index) => (expands[line - 1 + index] ? expandLikeShell(part, lookup) : part))
      .join("\n");
}

function expandLikeShell(text: string, lookup: Lookup): string {
  return text.replace(SHELL_PLACEHOLDER, (_, bare?: string, braced?: string, operator?: string, fallback = "") => {
    const name = bare ?? braced;
    if (name === undefined) return "$";
    return lookup(name, operator === undefined ? undefined : { text: fallback, whenEmpty: operator === ":-" });
  });
}

export type Environment = Readonly<Record<string, string | undefined>>;

/** Substitutes variables into statements, and hides their values in the engine's messages. */
export class Substitution {
  readonly #env: Environment;
  readonly #used = new Map<string, string>();

  constructor(env: Environment) {
    this.#env = env;
  }

  /** Returns the section's statements with variables substituted. One without placeholders is returned as it is. */
  apply({ statements, expand, file }: Section): readonly Statement[] {
    if (!expand) return statements;
    return statements.map((statement) => {
      const lookup: Lookup = (name, fallback) => {
        const value = Object.hasOwn(this.#env, name) ? this.#env[name] : undefined;
        if (fallback?.isSecret && fallback.text !== "") this.#used.set(fallback.text, `\${${name}}`);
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

  /** Replaces the values in a text, which are often secrets, with their placeholders. */
  conceal(text: string): string {
    const longestFirst = [...this.#used].sort(([a], [b]) => b.length - a.length);
    return longestFirst.reduce((result, [value, placeholder]) => result.replaceAll(value, () => placeholder), text);
  }
}
