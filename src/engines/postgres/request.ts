// Encodes a round trip as one buffer. The driver would write each message by itself, which costs more than the
// server spends on most of them, and would let a pooler see one group without the next.

import type { Value } from "../../database/engine.ts";
import type { Query } from "./pipeline.ts";

export type Parameter = Value | readonly (string | null)[];

const DESCRIBE_PORTAL = Buffer.from("D\0\0\0\x06P\0");
const EXECUTE = Buffer.from("E\0\0\0\x09\0\0\0\0\0");
const FLUSH = Buffer.from("H\0\0\0\x04");
const SYNC = Buffer.from("S\0\0\0\x04");
const HEADER = 5;

export function encodeRequest(groups: readonly (readonly Query[])[]): Buffer {
  const parts: Buffer[] = [];
  for (const group of groups) {
    if (group[0]?.simple) {
      parts.push(textMessage("Q", group[0].sql, 0, 1));
      continue;
    }
    const lastReported = group.findLastIndex((query) => query.onDone);
    for (const [index, query] of group.entries()) {
      parts.push(encodeQuery(query));
      if (query.onDone && index < lastReported) parts.push(FLUSH);
    }
    parts.push(SYNC);
  }
  return Buffer.concat(parts);
}

/** Parse, Bind and Execute, for the unnamed statement and portal. */
function encodeQuery(query: Query): Buffer {
  const { sql, values = [], collect } = query;
  return Buffer.concat([textMessage("P", sql, 1, 3), bind(values), ...(collect ? [DESCRIBE_PORTAL] : []), EXECUTE]);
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

function asText(value: Parameter | undefined): string | null {
  if (value === null || value === undefined) return null;
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString("hex")}`;
  if (typeof value !== "object") return String(value);
  // Outside the declared types, but a caller in plain JavaScript may well pass one.
  if (!Array.isArray(value)) return value instanceof Date ? value.toISOString() : JSON.stringify(value);
  return `{${value.map((item) => (item === null ? "NULL" : `"${String(item).replace(/["\\]/g, "\\$&")}"`)).join(",")}}`;
}
