// Changes the options of a sequence or an identity, and never lets its counter repeat a value.

import { postgres } from "../../../sql/postgres.ts";
import { present } from "../schema/text.ts";

const OPTION = /\b(AS|START WITH|INCREMENT BY|MINVALUE|MAXVALUE|CACHE) (\S+?)(?=\)?$| )|\bCYCLE\b/g;
const DEFAULTS: Readonly<Record<string, string>> = {
  AS: "AS bigint",
  "INCREMENT BY": "INCREMENT BY 1",
  MINVALUE: "NO MINVALUE",
  MAXVALUE: "NO MAXVALUE",
  CACHE: "CACHE 1",
  CYCLE: "NO CYCLE",
};
const NO_LIMIT = 2n ** 63n;

interface Range {
  readonly descends: boolean;
  readonly min: bigint;
  readonly max: bigint;
  readonly start: bigint;
}

export interface SequenceChange {
  /** The server refuses limits that exclude the counter, so this first moves a counter that has not reached them. */
  readonly catchUp: string | undefined;
  readonly options: readonly string[];
  /** The old and the new range share no value, so the counter must start again. */
  readonly restarts: boolean;
}

/** Compares two statements that define the sequence. */
export function changeSequence(name: string, before: string, after: string): SequenceChange {
  const [was, is] = [optionsOf(before), optionsOf(after)];
  const [old, range] = [rangeOf(before), rangeOf(after)];
  // The usual limits depend on the direction, and the server keeps the old ones unless it is told.
  const isTurned = (option: string): boolean => old.descends !== range.descends && option.endsWith("VALUE");
  const changed = Object.entries(DEFAULTS).filter(([option]) => was.get(option) !== is.get(option) || isTurned(option));
  const options = present(
    ...changed.map(([option, usual]) => is.get(option) ?? usual),
    old.start !== range.start && `START WITH ${range.start}`,
  );
  const restarts = range.min > old.max || range.max < old.min;
  const [limit, sign] = range.descends ? [range.max, ">"] : [range.min, "<"];
  const mayLag = !restarts && (range.descends ? old.start > limit : old.start < limit);
  const catchUp = `SELECT setval(${postgres.quoteString(name)}, ${limit}, false) FROM ${name} WHERE last_value ${sign} ${limit}`;
  return { catchUp: mayLag ? catchUp : undefined, options, restarts };
}

export function rangeOf(sql: string): Range {
  const options = optionsOf(sql);
  const numberOf = (name: string, usual: bigint): bigint => BigInt(options.get(name)?.replace(/.* /, "") ?? usual);
  const descends = numberOf("INCREMENT BY", 1n) < 0n;
  const [min, max] = [numberOf("MINVALUE", descends ? -NO_LIMIT : 1n), numberOf("MAXVALUE", descends ? -1n : NO_LIMIT)];
  return { descends, min, max, start: numberOf("START WITH", descends ? max : min) };
}

function optionsOf(sql: string): Map<string, string> {
  const unquoted = sql.replace(/"[^"]*"|\bAS IDENTITY\b/g, "");
  return new Map([...unquoted.matchAll(OPTION)].map(([text, name = "CYCLE"]) => [name, text]));
}
