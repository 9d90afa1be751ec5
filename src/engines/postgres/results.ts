import pg from "pg";
import type { ExecResult, Row } from "../../database/engine.ts";
import type { QueryResult } from "./pipeline.ts";

const { INT8, NUMERIC } = pg.types.builtins;

export function resultOf(outcome: QueryResult | undefined): ExecResult {
  return { rowsAffected: Number(/\d+$/.exec(outcome?.tag ?? "")?.[0] ?? 0) };
}

export function rowsOf(outcome: QueryResult | undefined): Row[] {
  const columns = (outcome?.fields ?? []).map(({ name, dataTypeID }) => ({ name, parse: parserFor(dataTypeID) }));
  return (outcome?.rows ?? []).map((row) =>
    Object.fromEntries(
      columns.map(({ name, parse }, index) => {
        const text = row[index];
        return [name, typeof text === "string" ? parse(text) : null];
      }),
    ),
  );
}

/** Applications often tell the driver to round large numbers, so those are read here. */
function parserFor(type: number): (text: string) => unknown {
  if (type === INT8) return (text) => (Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text));
  return type === NUMERIC ? String : pg.types.getTypeParser(type);
}
