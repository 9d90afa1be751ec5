import { Cursor, END } from "./cursor.ts";
import { isDeterministic } from "./deterministic.ts";
import type { Statement } from "./dialect.ts";
import type { LexicalRules } from "./lexer.ts";
import { readTableEffect, type TableEffect } from "./table-effect.ts";

/** A finished statement that made or changed a temporary object. */
interface BuildStatement {
  readonly index: number;
  /** Running it again changes nothing else, and gives the same result from the same tables. */
  readonly repeatable: boolean;
  readonly readsTables: boolean;
  /** The other temporary objects that it names. */
  readonly uses: readonly TemporaryObject[];
}

interface TemporaryObject {
  readonly name: string;
  readonly kind: string;
  readonly steps: BuildStatement[];
  /** Rows get values that would differ another time, as with `DEFAULT now()`. */
  readonly volatileDefaults: boolean;
  /** The last statement that changed it in a way that is not among its steps, or whose steps were undone. */
  invalidatedAt?: number;
}

const WORDS = /[\w$\u0080-\uffff]+/g;
const HIDDEN_CREATION = /\b(?:create|into)\s+temp(?:orary)?\s+(?:table\s+)?(?:if\s+not\s+exists\s+)?["`]?([\w$]+)/gi;

/** Text is searched rather than tokens, so that a name inside a `DO` block or dynamic SQL counts. */
function wordsOf(text: string): string[] {
  return text.toLowerCase().match(WORDS) ?? [];
}

function keyOf(name: string): string {
  return wordsOf(name)[0] ?? name;
}

/** Follows the temporary tables, views and the like of a session, to tell how a new session can get them back. */
export class TemporaryObjects {
  /** By the first word of the name. Names that share it are treated as in doubt. */
  private readonly live = new Map<string, TemporaryObject>();
  private lastPermanentChange = -1;
  private lastSchemaChange = -1;
  private lastHiddenChange = -1;
  /** What the open transaction has touched. */
  private touched: Set<TemporaryObject> | undefined;
  private untilCommit: string[] = [];

  constructor(private readonly rules: LexicalRules) {}

  begin(): void {
    this.touched = new Set();
  }

  end(undone: boolean): void {
    if (undone) this.invalidateTouched();
    for (const key of this.untilCommit.splice(0)) this.live.delete(key);
    this.touched = undefined;
  }

  follow(sql: string, index: number, alone: boolean): void {
    const cursor = Cursor.over(sql, this.rules);
    if (cursor.at("ROLLBACK")) this.invalidateTouched();
    const changesRows = cursor.at("INSERT", "REPLACE", "UPDATE", "DELETE", "TRUNCATE", "COPY");
    const effect = readTableEffect(cursor);
    const named = this.named(sql);
    const own = this.live.get(keyOf(effect.name));

    if (effect.action === "create" && effect.temporary) this.create(effect, sql, cursor, index, alone);
    else if (effect.action === "drop") this.drop(effect, index);
    else if (effect.action === "write" && own?.kind === "TABLE" && own.name === effect.name && !effect.qualified) {
      const step = this.step(cursor, index, named, own);
      own.steps.push({ ...step, repeatable: step.repeatable && alone && !own.volatileDefaults });
      this.touched?.add(own);
    } else {
      const harmless = effect.action === "read" || effect.action === "create" || effect.kind === "INDEX";
      if (!harmless) this.lastPermanentChange = index;
      if (!harmless && !changesRows) this.lastSchemaChange = index;
      if (effect.action === "hidden") this.lastHiddenChange = index;
      if (effect.action === "write" && own) own.invalidatedAt = index;
      for (const object of named) {
        if (effect.action === "unknown" || object.kind === "SEQUENCE") object.invalidatedAt = index;
      }
      if (effect.action === "unknown") this.suspectCreations(sql, index, named.length > 0);
    }
  }

  /** The statements that rebuild what the remaining ones need, and the first one that stands in the way. */
  rebuild(remaining: readonly Statement[]): { indexes: number[]; lost: number | undefined } {
    if (this.live.size === 0) return { indexes: [], lost: undefined };
    const needed = new Set([...this.live.values()].filter(({ kind }) => kind === "TRIGGER"));
    const dropped = new Set<TemporaryObject>();
    for (const { sql, unsplit } of remaining) {
      const onlyDrops = !unsplit && Cursor.over(sql, this.rules).at("DROP");
      for (const object of this.named(sql)) (onlyDrops ? dropped : needed).add(object);
    }

    const indexes: number[] = [];
    // What is only going to be dropped has to exist, whatever it holds.
    for (const object of dropped) {
      const [creation] = object.steps;
      const outdated = creation?.readsTables && creation.index < this.lastSchemaChange;
      if (creation?.repeatable && creation.uses.length === 0 && !outdated) indexes.push(creation.index);
      else needed.add(object);
    }
    for (const object of needed) {
      const lost = this.obstacle(object);
      if (lost !== undefined) return { indexes: [], lost };
      for (const step of object.steps) {
        indexes.push(step.index);
        for (const used of step.uses) needed.add(used);
      }
    }
    return { indexes, lost: undefined };
  }

  private obstacle(object: TemporaryObject): number | undefined {
    const created = object.steps[0]?.index;
    if (object.invalidatedAt !== undefined) return created ?? object.invalidatedAt;
    if (object.kind === "TABLE" && created !== undefined && created < this.lastHiddenChange) return created;
    return object.steps.find(
      (step) =>
        !step.repeatable ||
        (step.readsTables && step.index < this.lastPermanentChange) ||
        step.uses.some((used) => this.live.get(keyOf(used.name)) !== used),
    )?.index;
  }

  private create(effect: TableEffect, sql: string, cursor: Cursor, index: number, alone: boolean): void {
    const key = keyOf(effect.name);
    const earlier = this.live.get(key);
    const step = this.step(cursor, index, this.named(sql), earlier);
    const filled = effect.kind === "TABLE" && /\b(select|values|as|like)\b/i.test(sql);
    const object: TemporaryObject = {
      name: effect.name,
      kind: effect.kind,
      steps: [{ ...step, repeatable: alone && (step.repeatable || !filled), readsTables: filled && step.readsTables }],
      volatileDefaults: !step.repeatable,
    };
    if (earlier) object.invalidatedAt = index;
    // Filling a table again would fire a trigger on it again.
    if (effect.kind === "TRIGGER") for (const used of step.uses) used.invalidatedAt = index;
    if (/\bon\s+commit\s+drop\b/i.test(sql)) {
      if (!this.touched) return;
      object.invalidatedAt = index;
      this.untilCommit.push(key);
    }
    this.live.set(key, object);
    this.touched?.add(object);
  }

  private drop({ names, kind }: TableEffect, index: number): void {
    for (const parts of names) {
      const name = parts.at(-1) ?? "";
      const object = this.live.get(keyOf(name));
      if (object?.kind === kind && object.name.toLowerCase() === name.toLowerCase() && parts.length === 1) {
        this.live.delete(keyOf(name));
        continue;
      }
      if (object) object.invalidatedAt = index;
      this.lastPermanentChange = index;
      this.lastSchemaChange = index;
    }
  }

  /** Temporary tables that a statement may have made, or renamed one to, where it cannot be followed. */
  private suspectCreations(sql: string, index: number, namesTemporary: boolean): void {
    const names = [...sql.matchAll(HIDDEN_CREATION)].map((match) => match[1] ?? "");
    const cursor = Cursor.over(sql, this.rules);
    if (namesTemporary && cursor.seek("RENAME") && cursor.seek("TO") && cursor.accept("TO")) names.push(cursor.value);
    for (const name of names) {
      this.live.set(keyOf(name), { name, kind: "TABLE", steps: [], volatileDefaults: false, invalidatedAt: index });
    }
  }

  /** Reads the rest of a statement, from just after the name of its target. */
  private step(
    cursor: Cursor,
    index: number,
    named: readonly TemporaryObject[],
    own?: TemporaryObject,
  ): BuildStatement {
    const rest = cursor.lexer.text.slice(cursor.lexer.start);
    const uses = named.filter((object) => object !== own);
    return { index, uses, readsTables: this.readsPermanent(rest), repeatable: isDeterministic(cursor) };
  }

  private readsPermanent(sql: string): boolean {
    const cursor = Cursor.over(sql, this.rules);
    let inFrom = false;
    for (; cursor.key !== END; cursor.advance()) {
      const { previous } = cursor;
      inFrom ||= previous === "FROM" || previous === "USING";
      const isSource = ["FROM", "JOIN", "USING", "TABLE", "LIKE"].includes(previous) || (inFrom && previous === ",");
      if (!isSource || !cursor.onName || cursor.at("STDIN")) continue;
      const object = this.live.get(keyOf(cursor.value));
      if (object?.kind !== "TABLE" || object.name !== cursor.value) return true;
    }
    return false;
  }

  private named(sql: string): TemporaryObject[] {
    if (this.live.size === 0) return [];
    return [...new Set(wordsOf(sql))].flatMap((word) => this.live.get(word) ?? []);
  }

  private invalidateTouched(): void {
    for (const object of this.touched ?? []) object.invalidatedAt ??= object.steps.at(-1)?.index;
  }
}
