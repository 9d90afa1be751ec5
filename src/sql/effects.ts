// What a statement does to the objects that it names, so that a look at the catalog can tell whether it ran.

import { keySet } from "./cursor.ts";
import { describeStatement, isTemporary, type QualifiedName, type StatementDescription } from "./describe.ts";
import type { Dialect, Statement, Token } from "./dialect.ts";
import { isName, isWord, withDepth } from "./tokens.ts";

export interface ObjectEffect {
  /** With `alter`, the object is there before and after, and doing it twice gives the same as doing it once. */
  readonly change: "create" | "drop" | "alter";
  /** A `table` may also be a view, a sequence or a dictionary. */
  readonly kind: "table" | "column" | "index" | "trigger" | "routine" | "event" | "type" | "schema" | "database";
  readonly name: QualifiedName;
  /** The table of a column, index or trigger, where the statement names it. */
  readonly table?: QualifiedName | undefined;
}

const KINDS: Readonly<Record<string, ObjectEffect["kind"]>> = {
  TABLE: "table",
  VIEW: "table",
  SEQUENCE: "table",
  DICTIONARY: "table",
  INDEX: "index",
  TRIGGER: "trigger",
  FUNCTION: "routine",
  PROCEDURE: "routine",
  EVENT: "event",
  TYPE: "type",
  SCHEMA: "schema",
  DATABASE: "database",
};

/** After `ADD`, `DROP` or `MODIFY`, these start something other than a column. */
const NOT_A_COLUMN = keySet(`
  CONSTRAINT PRIMARY UNIQUE INDEX KEY FOREIGN CHECK FULLTEXT SPATIAL VECTOR EXCLUDE PARTITION PART DETACHED PERIOD SYSTEM
  PROJECTION STATISTICS ORDER SAMPLE TTL SETTING QUERY COMMENT REFRESH SQL`);

/** The other clauses of `ALTER TABLE` that either show in the table's definition or do no harm when repeated. */
const CHANGES_DEFINITION = keySet(`
  ADD DROP MODIFY ALTER RENAME ENGINE CONVERT DEFAULT CHARACTER CHARSET COLLATE COMMENT AUTO_INCREMENT ROW_FORMAT FORCE
  DISABLE ENABLE OWNER VALIDATE`);

const HARMLESS_TWICE = keySet("ANALYZE CHECK CLUSTER COMMENT FLUSH GRANT OPTIMIZE REINDEX SHOW TRUNCATE UNLOCK VACUUM");

/** The statements in a text that markers kept whole. */
export function partsOf(statement: Statement, dialect: Dialect): readonly Statement[] {
  try {
    return statement.unsplit ? dialect.split<never>(statement.sql) : [statement];
  } catch {
    return [statement];
  }
}

/** Whether running it again gives what running it once does, however far the first run got. */
export function isIdempotent(statement: Statement, dialect: Dialect): boolean {
  return partsOf(statement, dialect).every(({ sql, unsplit }, _, parts) => {
    const { verb, kind, modifiers } = describeStatement(dialect.tokens(sql));
    if (unsplit || parts.length > 1) return false;
    if (verb === "CREATE") return (modifiers.has("IF") || modifiers.has("REPLACE")) && !copiesRows(sql, kind);
    if (verb === "DROP") return modifiers.has("IF");
    return (HARMLESS_TWICE.has(verb) && !/\binto\b/i.test(sql)) || (verb === "ALTER" && kind === "SYSTEM");
  });
}

/** Undefined for a statement that may do something that the catalog does not show. */
export function effectsOf(statement: Statement, dialect: Dialect): ObjectEffect[] | undefined {
  const [{ sql, unsplit } = statement, another] = partsOf(statement, dialect);
  if (unsplit || another) return undefined;
  const description = describeStatement(dialect.tokens(sql));
  const { verb, names, table, end } = description;
  const kind = KINDS[description.kind];
  if (!kind || isTemporary(description)) return undefined;
  const [name] = names;

  if (verb === "CREATE" || verb === "DROP") {
    // The server names an index that has no name.
    if (!name) return table && [{ change: "alter", kind: "table", name: table }];
    const change = verb === "DROP" ? "drop" : description.modifiers.has("REPLACE") ? "alter" : "create";
    return names.map((each) => ({ change, kind, name: each, table }));
  }
  if (!name || kind !== "table" || (verb !== "ALTER" && verb !== "RENAME")) return undefined;
  const clauses = clausesOf(
    [...dialect.tokens(sql)].filter(({ offset }) => offset >= (verb === "RENAME" ? (name[0]?.offset ?? 0) : end)),
  );
  return verb === "RENAME" ? renameEffects(clauses) : alterEffects(description, name, clauses);
}

/** A table that is filled from a query may exist long before all of its rows do. */
export function copiesRows(sql: string, kind: string): boolean {
  return (kind === "TABLE" ? /\bselect\b/i : /\bpopulate\b/i).test(sql);
}

/** Tells objects apart as far as the text does. */
export function keyOf({ kind, name, table }: Omit<ObjectEffect, "change">): string {
  return JSON.stringify([
    kind,
    ...(kind === "column" || kind === "index" ? [lastPart(table)] : []),
    ...name.map(({ value }) => value.toLowerCase()),
  ]);
}

export function lastPart(name: QualifiedName | undefined): string | undefined {
  return name?.at(-1)?.value.toLowerCase();
}

/** The pieces between commas, without ClickHouse's `ON CLUSTER name`. */
function clausesOf(tokens: readonly Token[]): Token[][] {
  const cluster = tokens.findIndex((token, index) => isWord(token, "ON") && isWord(tokens[index + 1], "CLUSTER"));
  const clauses: Token[][] = [[]];
  for (const token of withDepth(cluster < 0 ? tokens : tokens.toSpliced(cluster, 3))) {
    if (token.text === "," && token.depth === 0) clauses.push([]);
    else clauses.at(-1)?.push(token);
  }
  return clauses;
}

function renameEffects(clauses: readonly Token[][]): ObjectEffect[] | undefined {
  const effects = merged(
    clauses.flatMap((tokens) => moved("table", takeName(tokens), accept(tokens, "TO") ? takeName(tokens) : [])),
  );
  // Tables that only exchange their names may look just as they did.
  return effects?.some(({ change }) => change !== "alter") ? effects : undefined;
}

function alterEffects(
  { kind }: StatementDescription,
  table: QualifiedName,
  clauses: readonly Token[][],
): ObjectEffect[] | undefined {
  if (kind !== "TABLE") return undefined;
  const effects: ObjectEffect[] = [];
  for (const clause of clauses) {
    const more = clauseEffects(clause, table);
    if (!more) return undefined;
    // Once the table has a new name, that alone tells.
    if (more.some((effect) => effect.kind === "table" && effect.change === "drop")) return merged(more);
    effects.push(...more);
  }
  return merged(effects);
}

function clauseEffects(tokens: Token[], table: QualifiedName): ObjectEffect[] | undefined {
  const verb = tokens.shift()?.text.toUpperCase() ?? "";
  if (verb === "ALGORITHM" || verb === "LOCK") return [];
  if (verb === "ADD" && isIndex(tokens.slice(1))) accept(tokens, "UNIQUE", "FULLTEXT", "SPATIAL");
  const kind = isIndex(tokens) && tokens.shift() ? "index" : "column";
  const isMarked = kind === "index" || accept(tokens, "COLUMN");
  while (accept(tokens, "IF", "NOT", "EXISTS"));
  const [next] = tokens;
  const isNamed =
    isName(next) &&
    !isWord(next, "USING") &&
    (isMarked || !(next.kind === "word" && NOT_A_COLUMN.has(next.text.toUpperCase())));

  if (isNamed && verb === "RENAME") {
    const isTable = !isMarked && (accept(tokens, "TO", "AS") || !tokens.some((token) => isWord(token, "TO")));
    // Engines differ on which schema a new name without one is in.
    if (isTable)
      return table.length > 1
        ? [{ change: "drop", kind: "table", name: table }]
        : moved("table", table, takeName(tokens));
    return moved(kind, takeName(tokens), accept(tokens, "TO") ? takeName(tokens) : [], table);
  }
  if (isNamed && verb === "CHANGE") return moved(kind, takeName(tokens), takeName(tokens), table);
  const change = ({ ADD: "create", DROP: "drop", MODIFY: "alter", ALTER: "alter" } as const)[verb as "ADD"];
  if (isNamed && change) return [{ change, kind, name: takeName(tokens), table }];
  return CHANGES_DEFINITION.has(verb) ? [{ change: "alter", kind: "table", name: table }] : undefined;
}

function isIndex([first]: readonly Token[]): boolean {
  return isWord(first, "INDEX") || isWord(first, "KEY");
}

function moved(
  kind: ObjectEffect["kind"],
  from: QualifiedName,
  to: QualifiedName,
  table?: QualifiedName,
): ObjectEffect[] {
  return [
    { change: "drop", kind, name: from, table },
    { change: "create", kind, name: to, table },
  ];
}

/** One effect for each object. What is dropped and made again is altered, and what comes and goes has none. */
function merged(effects: readonly ObjectEffect[]): ObjectEffect[] | undefined {
  if (effects.length === 0 || effects.some(({ name }) => name.length === 0)) return undefined;
  const byKey = new Map<string, ObjectEffect>();
  for (const effect of effects) {
    const key = keyOf(effect);
    const earlier = byKey.get(key)?.change;
    if (earlier === "create" && effect.change === "drop") byKey.delete(key);
    else if (earlier === "drop" && effect.change === "create") byKey.set(key, { ...effect, change: "alter" });
    else if (!earlier || effect.change !== "alter") byKey.set(key, effect);
  }
  return [...byKey.values()];
}

function accept(tokens: Token[], ...words: string[]): boolean {
  return words.some((word) => isWord(tokens[0], word)) && tokens.shift() !== undefined;
}

function takeName(tokens: Token[]): Token[] {
  const name = isName(tokens[0]) ? tokens.splice(0, 1) : [];
  while (tokens[0]?.text === "." && isName(tokens[1])) name.push(tokens.splice(0, 2)[1] as Token);
  return name;
}
