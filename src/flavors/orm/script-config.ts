// Reads a config that is a JavaScript or TypeScript program, without running it. Only what is plainly written counts.

import type { Variables } from "../layout.ts";

/** The value of an expression. `text` is undefined for a key that is left out, or a variable that is not set. */
export type Value =
  | { readonly kind: "text"; readonly text: string | undefined; readonly variable?: string }
  | { readonly kind: "object"; readonly entries: ReadonlyMap<string, Value>; readonly isOpen: boolean }
  | { readonly kind: "computed" };

export const ABSENT: Value = { kind: "text", text: undefined };
export const COMPUTED: Value = { kind: "computed" };

const TOKEN =
  /\/\/.*|\/\*[\s\S]*?\*\/|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`(?:[^`\\]|\\[\s\S])*`|[\w$]+|\.\.\.|\?\?|\|\||\S/g;
const VARIABLE = /^(?:(?:process|Bun|import\.meta)\.)?env(?:\.(\w+)|(?:<\w+>)?[[(]["'`](\w+)["'`][\])])$/;
const OWN_FOLDER = /^(__dirname|import\.meta\.dir(name)?|process\.cwd\(\))$/;
const STATEMENT_START = /^(;|const|let|var|export|import|if|function|module|console)$/;
const MAX_DEPTH = 20;

/** Returns what the program exports. A JSON file is read as such a program's object. */
export function readScriptConfig(source: string, variables: Variables): Value {
  const tokens = (source.match(TOKEN) ?? []).filter((token) => !/^\/[/*]/.test(token));
  const after = (...words: string[]): number | undefined => {
    const at = tokens.findIndex((_, start) => words.every((word, offset) => tokens[start + offset] === word));
    return at < 0 ? undefined : at + words.length;
  };
  const expressionAt = (start: number): string[] => split(tokens.slice(start), STATEMENT_START)[0] ?? [];

  function evaluate(written: readonly string[], depth: number): Value {
    if (depth > MAX_DEPTH || split(written, /^\?$/).length > 1) return COMPUTED;
    const inner = (part: readonly string[]): Value => evaluate(part, depth + 1);
    const choices = split(written, /^(\?\?|\|\|)$/);
    if (choices.length > 1) {
      const values = choices.map(inner);
      return values.find((value) => value.kind !== "text" || value.text) ?? values[0] ?? COMPUTED;
    }
    const parts = withoutTypes(written);
    const [first = "", text] = [parts[0], parts.join("")];
    const [, property, key] = VARIABLE.exec(text) ?? [];
    const variable = property ?? key;
    if (variable) return { kind: "text", text: variables[variable] || undefined, variable };
    if (OWN_FOLDER.test(text)) return { kind: "text", text: "." };
    if (parts.length === 1) return /^["'`\d]/.test(first) ? literal(first) : constant(first, inner);

    const open = parts.findIndex((token) => token === "(" || token === "{");
    if (open < 0 || closerOf(parts, open) !== parts.length - 1) return COMPUTED;
    const callee = parts.slice(0, open).join("");
    const items = split(parts.slice(open + 1, -1), /^,$/).filter((item) => item.length > 0);
    if (parts[open] === "{") return callee === "" ? objectOf(items, inner) : COMPUTED;
    if (/^(defineConfig(<\w+>)?|Number|)$/.test(callee) && items.length === 1) return inner(items[0] ?? []);
    return /^(path\.)?(join|resolve)$/.test(callee) ? pathOf(items.map(inner)) : COMPUTED;
  }

  /** The value of a constant that is declared once, and whose members are not assigned to. */
  function constant(name: string, inner: (part: readonly string[]) => Value): Value {
    const declared = tokens.flatMap((token, at) => (token === "const" && tokens[at + 1] === name ? [at] : []));
    const isChanged = tokens.some(
      (token, at) => token === name && /^(\.[\w$]+)+=[^=]/.test(tokens.slice(at + 1, at + 9).join("")),
    );
    const [start] = declared;
    if (start === undefined || declared.length > 1 || isChanged) return COMPUTED;
    return inner(expressionAt(tokens.indexOf("=", start) + 1));
  }

  const start = tokens[0] === "{" ? 0 : (after("export", "default") ?? after("module", ".", "exports", "="));
  return start === undefined ? COMPUTED : evaluate(expressionAt(start), 0);
}

/** Looks up a member, such as `valueAt(config, "migrations", "path")`. */
export function valueAt(value: Value, ...keys: readonly string[]): Value {
  return keys.reduce((outer, key) => {
    if (outer.kind === "object") return outer.entries.get(key) ?? (outer.isOpen ? COMPUTED : ABSENT);
    return outer === ABSENT ? ABSENT : COMPUTED;
  }, value);
}

/** Returns undefined if the value is computed. */
export function textOr(value: Value, fallback: string): string | undefined {
  return value.kind === "text" ? (value.text ?? fallback) : undefined;
}

function objectOf(items: readonly string[][], evaluate: (part: readonly string[]) => Value): Value {
  const entries = new Map<string, Value>();
  let isOpen = false;
  for (const [key = "", colon, ...rest] of items) {
    if (key === "..." || key === "[") {
      // This may replace any of the members before it.
      entries.clear();
      isOpen = true;
    } else {
      const value = colon === undefined ? evaluate([key]) : colon === ":" ? evaluate(rest) : COMPUTED;
      entries.set(key.replace(/^["']|["']$/g, ""), value);
    }
  }
  return { kind: "object", entries, isOpen };
}

function literal(token: string): Value {
  if (/^\d/.test(token)) return { kind: "text", text: token };
  const body = token.slice(1, -1);
  const isPlain = !/\\[^\\"'/]/.test(body.replaceAll("\\\\", "")) && !(token.startsWith("`") && body.includes("${"));
  return isPlain ? { kind: "text", text: body.replace(/\\(.)/g, "$1") } : COMPUTED;
}

function pathOf(parts: readonly Value[]): Value {
  const texts = parts.map((part) => (part.kind === "text" ? part.text : undefined));
  return texts.includes(undefined) ? COMPUTED : { kind: "text", text: texts.join("/") };
}

/** Removes `as T`, `satisfies T` and `!` from the end of an expression. */
function withoutTypes(tokens: readonly string[]): string[] {
  const [value = [], ...types] = split(tokens, /^(as|satisfies)$/);
  if (types.flat().some((token) => token === "+")) return [...tokens];
  return value.at(-1) === "!" ? value.slice(0, -1) : value;
}

/** Splits at the separators that are outside all brackets. */
function split(tokens: readonly string[], separator: RegExp): string[][] {
  const parts: string[][] = [[]];
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as string;
    const end = /^[([{]$/.test(token) ? closerOf(tokens, at) : at;
    if (separator.test(token)) parts.push([]);
    else parts.at(-1)?.push(...tokens.slice(at, end + 1));
    at = end;
  }
  return parts;
}

function closerOf(tokens: readonly string[], open: number): number {
  let depth = 0;
  for (let at = open; at < tokens.length; at++) {
    if (/^[([{]$/.test(tokens[at] as string)) depth++;
    else if (/^[)\]}]$/.test(tokens[at] as string) && --depth === 0) return at;
  }
  return tokens.length;
}
