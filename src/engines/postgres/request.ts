// Encodes a round trip as one buffer. The driver would write each message by itself, which costs more than the
// server spends on most of them, and would let a pooler see one group without the next.

import pg from "pg";
import type { Value } from "../../database/engine.ts";
import type { Query } from "./pipeline.ts";

export type Parameter = Value | readonly (string | null)[];

/** The driver exports this, but its published types leave it out. */
const { prepareValue } = (pg as unknown as { utils: { prepareValue: (value: unknown) => string | Buffer | null } })
  .utils;

const DESCRIBE_PORTAL = Buffer.from("D\0\0\0\x06P\0");
const EXECUTE = Buffer.from("E\0\0\0\x09\0\0\0\0\0");
const FLUSH = Buffer.from("H\0\0\0\x04");
const SYNC = Buffer.from("S\0\0\0\x04");
const HEADER = 5;

/** Pgpool-II sends a query that starts with this comment to the primary. */
const TO_PRIMARY = "/*NO LOAD BALANCE*/";
const MAY_GO_TO_STANDBY = /^[\s(]*(select|with|values|table|copy|explain)\b/i;

/**
 * The text to send before a query. A standby's answers may be out of date, so Drift's own queries always ask for the
 * primary. The user's SQL, which is the cancellable kind, stays as written unless the connection is known to be balanced.
 */
export function prefixOf({ sql, cancellable }: Query, balanced: boolean): string {
  return (balanced || !cancellable) && MAY_GO_TO_STANDBY.test(sql) ? TO_PRIMARY : "";
}

export function encodeRequest(groups: readonly (readonly Query[])[], balanced: boolean): Buffer {
  const parts: Buffer[] = [];
  for (const group of groups) {
    if (group[0]?.simple) {
      parts.push(textMessage("Q", prefixOf(group[0], balanced) + group[0].sql, 0, 1));
      continue;
    }
    const lastReported = group.findLastIndex((query) => query.onDone);
    for (const [index, query] of group.entries()) {
      parts.push(encodeQuery(query, balanced));
      if (query.onDone && index < lastReported) parts.push(FLUSH);
    }
    parts.push(SYNC);
  }
  return Buffer.concat(parts);
}

/** Parse, Bind and Execute, for the unnamed statement and portal. */
function encodeQuery(query: Query, balanced: boolean): Buffer {
  const { sql, values = [], collect } = query;
  return Buffer.concat([
    textMessage("P", prefixOf(query, balanced) + sql, 1, 3),
    bind(values),
    ...(collect ? [DESCRIBE_PORTAL] : []),
    EXECUTE,
  ]);
}

/** Builds a message of text between zero bytes, which stand for empty names, terminators and counts. */
function textMessage(type: string, text: string, before: number, after: number): Buffer {
  const bytes = message(type, before + Buffer.byteLength(text) + after);
  bytes.write(text, HEADER + before);
  return bytes;
}

/** Builds a Bind message: two empty names, no formats, the values as text, and no formats for the results. */
function bind(values: readonly Parameter[]): Buffer {
  const texts = values.map(asText);
  const size = texts.reduce((sum, text) => sum + 4 + Buffer.byteLength(text ?? ""), 8);
  const bytes = message("B", size);
  let at = bytes.writeUInt16BE(texts.length, HEADER + 4);
  for (const text of texts) {
    const length = text === null ? 0 : bytes.write(text, at + 4);
    at = bytes.writeInt32BE(text === null ? -1 : length, at) + length;
  }
  return bytes;
}

function message(type: string, size: number): Buffer {
  const bytes = Buffer.alloc(HEADER + size);
  bytes[0] = type.charCodeAt(0);
  bytes.writeInt32BE(size + 4, 1);
  return bytes;
}

/** A caller in plain JavaScript may pass dates, objects and nested arrays too, so the driver's own encoder does this. */
function asText(value: Parameter | undefined): string | null {
  const prepared = prepareValue(value);
  return Buffer.isBuffer(prepared) ? `\\x${prepared.toString("hex")}` : prepared;
}
