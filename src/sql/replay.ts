import { Cursor } from "./cursor.ts";
import type { Replay, Role, Statement } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { split } from "./split.ts";
import { TemporaryObjects } from "./temporary.ts";

/**
 * How a statement changes the session.
 *
 * - `lasting`: sets state that running it again restores. This is the default for the `session` role.
 * - `transaction`: the same, but only until the current or next transaction ends.
 * - `hold`, `release`: creates or frees something with a name, such as a prepared statement.
 * - `discard`: resets the session.
 * - `unrepeatable`: sets state that running it again would not restore, or only with side effects.
 */
export type SessionEffect =
  | { readonly kind: "lasting" | "transaction" | "discard" | "unrepeatable" }
  | { readonly kind: "hold" | "release"; readonly name: string };

interface ReplayRules {
  readonly grammar: Grammar;
  /** Given a cursor on a statement's first token, returns its effect if the role does not imply it. */
  sessionEffect?(cursor: Cursor, role: Role): SessionEffect | undefined;
  /** `ROLLBACK` also undoes `SET`. */
  readonly rollsBackSettings?: boolean;
}

/** What `DEALLOCATE ALL` releases. */
const EVERY_PREPARED = "prepared ALL";

export function replay(finished: readonly Statement[], remaining: readonly Statement[], rules: ReplayRules): Replay {
  const session = new SessionState(rules);
  for (const [index, statement] of finished.entries()) session.follow(statement, index);

  const temporary = session.temporary.rebuild(remaining);
  const lostIndex = session.unrepeatable ?? temporary.lost;
  const all = [...session.lasting, ...session.untilTransactionEnds, ...session.held.values(), ...temporary.indexes];
  const indexes = [...new Set(all)].sort((a, b) => a - b);
  const lost = lostIndex === undefined ? undefined : finished[lostIndex];
  return lost ? { indexes, lost } : { indexes };
}

/** A session's state, as the indexes of the statements that set it. */
class SessionState {
  lasting: number[] = [];
  untilTransactionEnds: number[] = [];
  readonly held = new Map<string, number>();
  temporary: TemporaryObjects;
  unrepeatable: number | undefined;
  /** The number of `lasting` statements when the open transaction began. */
  private atBegin: number | undefined;

  constructor(private readonly rules: ReplayRules) {
    this.temporary = new TemporaryObjects(rules.grammar.rules);
  }

  follow(statement: Statement, index: number): void {
    const parts = statement.unsplit ? this.partsOf(statement) : [statement];
    // Several statements sent as one can only run again together.
    const repeatable = parts.length === 1 || statement.role === "session";
    for (const part of parts) {
      const effect = this.effectOf(part);
      if (effect) this.apply(effect, index, repeatable);
      if (part.role === "ordinary") this.temporary.follow(part.sql, index, repeatable);
      if (part.role !== "session" && effect?.kind !== "lasting") this.followTransaction(part);
    }
  }

  private partsOf(statement: Statement): Statement[] {
    try {
      return split<never>(statement.sql, this.rules.grammar);
    } catch {
      return [statement];
    }
  }

  private effectOf({ sql, role }: Statement): SessionEffect | undefined {
    const { grammar, sessionEffect } = this.rules;
    const particular = sessionEffect?.(Cursor.over(sql, grammar.rules), role);
    if (particular || role !== "session") return particular;

    const cursor = Cursor.over(sql, grammar.rules);
    const releases = cursor.accept("DEALLOCATE", "DROP");
    if (!cursor.accept("PREPARE") && !releases) return { kind: "lasting" };
    return { kind: releases ? "release" : "hold", name: `prepared ${cursor.value.toUpperCase()}` };
  }

  private apply(effect: SessionEffect, index: number, repeatable: boolean): void {
    if (effect.kind === "release") {
      if (effect.name === EVERY_PREPARED) this.held.clear();
      else this.held.delete(effect.name);
    } else if (effect.kind === "discard") {
      this.lasting = [];
      this.held.clear();
      this.temporary = new TemporaryObjects(this.rules.grammar.rules);
      this.unrepeatable = undefined;
    } else if (effect.kind === "transaction") {
      if (repeatable) this.untilTransactionEnds.push(index);
    } else if (effect.kind === "unrepeatable" || !repeatable) this.unrepeatable ??= index;
    else if (effect.kind === "hold") this.held.set(effect.name, index);
    else this.lasting.push(index);
  }

  private begin(): void {
    this.atBegin = this.lasting.length;
    this.temporary.begin();
  }

  private followTransaction({ sql, role }: Statement): void {
    if (role === "begin") {
      this.begin();
    } else if (role === "commit" || role === "control") {
      const cursor = Cursor.over(sql, this.rules.grammar.rules);
      const undone = cursor.at("ROLLBACK", "ABORT");
      if (undone && this.rules.rollsBackSettings) this.lasting.length = this.atBegin ?? this.lasting.length;
      this.temporary.end(undone);
      this.atBegin = undefined;
      this.untilTransactionEnds = [];
      if (cursor.seek("CHAIN") && cursor.previous !== "NO") this.begin();
    } else if (this.atBegin === undefined) {
      this.untilTransactionEnds = [];
    }
  }
}
