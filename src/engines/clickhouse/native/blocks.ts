// Blocks of rows in the Native format: https://clickhouse.com/docs/interfaces/specs/NativeFormat

import type { Row } from "../../../database/engine.ts";
import { DatabaseError } from "../../../errors.ts";
import { clickhouse } from "../../../sql/clickhouse.ts";
import type { Reader } from "./reader.ts";
import { scalarOf } from "./scalars.ts";
import { parseType } from "./types.ts";

export interface Column {
  readonly name: string;
  readonly type: string;
}

export interface Block {
  readonly columns: readonly Column[];
  readonly rows: Row[];
}

interface Decoder {
  /** The bytes before the column's data. Each LowCardinality in its type puts a version number there. */
  readonly prefix: number;
  read(reader: Reader, count: number): Promise<unknown[]>;
}

/** The block cannot be read to its end, so nothing after it can be read either. */
export class UnreadableTypeError extends DatabaseError {}

const ALIASES: Readonly<Record<string, string>> = {
  Point: "Tuple(Float64, Float64)",
  Ring: "Array(Point)",
  LineString: "Array(Point)",
  Polygon: "Array(Ring)",
  MultiLineString: "Array(Ring)",
  MultiPolygon: "Array(Polygon)",
};

const FRAME = { headerLength: 25, checksumLength: 16, method: 16, size: 17, contentSize: 21, fullContent: 1 << 20 };

/** Reads the columns and rows of a block. A block without rows has no data, so its types need not be known. */
export async function readBlock(reader: Reader, timeZone: string): Promise<Block> {
  const [width, height] = [await reader.varint(), await reader.varint()];
  const columns: Column[] = [];
  const cells: [string, unknown][][] = Array.from({ length: height }, () => []);
  for (let index = 0; index < width; index++) {
    const column = { name: await reader.string(), type: await reader.string() };
    columns.push(column);
    if (height === 0) continue;
    const decoder = decoderOf(column.type, timeZone);
    await reader.skip(decoder.prefix);
    for (const [row, value] of (await decoder.read(reader, height)).entries()) cells[row]?.push([column.name, value]);
  }
  return { columns, rows: cells.map((row) => Object.fromEntries(row)) };
}

/**
 * Skips a compressed block. Some types, such as aggregate states, do not say how long their values are, but the frames
 * of a compressed block do. The server fills each frame, so a block ends with the first frame that is not full.
 */
export async function skipCompressedBlock(reader: Reader): Promise<void> {
  for (;;) {
    const header = await reader.peek(FRAME.headerLength);
    await reader.skip(FRAME.checksumLength + header.readUInt32LE(FRAME.size));
    if (header.readUInt32LE(FRAME.contentSize) < FRAME.fullContent) return;
    // A block can also end exactly with a full frame. Other packets always follow it, so there is enough to look at.
    const next = await reader.peek(FRAME.headerLength);
    const [size, content] = [next.readUInt32LE(FRAME.size), next.readUInt32LE(FRAME.contentSize)];
    const sizesFit = content > 0 && content <= FRAME.fullContent && size > 9 && size < 2 * content + 64;
    if (next[FRAME.method] !== header[FRAME.method] || !sizesFit) return;
  }
}

function decoderOf(text: string, timeZone: string): Decoder {
  const type = parseType(ALIASES[text] ?? text);
  const { parameters } = type;
  const [first = "", second = ""] = parameters;
  const inner = (text: string): Decoder => decoderOf(text, timeZone);
  switch (type.name) {
    case "String":
      return { prefix: 0, read: readStrings };
    case "Nullable":
      return nullable(inner(first));
    case "Array":
      return array(inner(first));
    case "Tuple":
      return tuple(parameters, inner);
    case "Nested":
      return array(tuple(parameters, inner));
    case "Map":
      return array(tuple(parameters, inner), (pairs) => Object.fromEntries(pairs as [string, unknown][]));
    case "LowCardinality": {
      const { name, parameters } = parseType(first);
      return name === "Nullable" ? dictionary(inner(parameters[0] ?? ""), true) : dictionary(inner(first), false);
    }
    case "SimpleAggregateFunction":
      return inner(second);
  }
  const scalar = scalarOf(type, timeZone);
  if (!scalar) {
    throw new UnreadableTypeError(`Drift cannot read a value of type ${text} over ClickHouse's native protocol.`, {
      hint: "Select toString() of the column, or connect to the HTTP port.",
    });
  }
  const { width, decode } = scalar;
  return {
    prefix: 0,
    async read(reader, count) {
      const bytes = await reader.bytes(count * width);
      return Array.from({ length: count }, (_, index) => decode(bytes.subarray(index * width, (index + 1) * width)));
    },
  };
}

async function readStrings(reader: Reader, count: number): Promise<string[]> {
  const strings: string[] = [];
  while (strings.length < count) strings.push(await reader.string());
  return strings;
}

function nullable({ prefix, read }: Decoder): Decoder {
  return {
    prefix,
    async read(reader, count) {
      const isNull = await reader.bytes(count);
      return (await read(reader, count)).map((value, index) => (isNull[index] ? null : value));
    },
  };
}

function array({ prefix, read }: Decoder, convert = (items: unknown[]): unknown => items): Decoder {
  return {
    prefix,
    async read(reader, count) {
      const bytes = await reader.bytes(count * 8);
      const ends = Array.from({ length: count }, (_, index) => Number(bytes.readBigUInt64LE(index * 8)));
      const items = await read(reader, ends.at(-1) ?? 0);
      return ends.map((end, index) => convert(items.slice(ends[index - 1] ?? 0, end)));
    },
  };
}

/** A tuple whose elements have names becomes an object. */
function tuple(elements: readonly string[], decoderOf: (type: string) => Decoder): Decoder {
  const fields = elements.map((element) => {
    const [first, second] = clickhouse.tokens(element);
    const named = second?.kind === "word";
    return { name: named ? first?.value : undefined, ...decoderOf(element.slice(named ? second.offset : 0)) };
  });
  return {
    prefix: fields.reduce((sum, { prefix }) => sum + prefix, 0),
    async read(reader, count) {
      // An empty tuple takes one byte.
      if (fields.length === 0) await reader.skip(count);
      const columns: unknown[][] = [];
      for (const { read } of fields) columns.push(await read(reader, count));
      return Array.from({ length: count }, (_, row) => {
        const values = columns.map((column) => column[row]);
        return fields[0]?.name === undefined
          ? values
          : Object.fromEntries(fields.map(({ name }, at) => [name, values[at]]));
      });
    },
  };
}

/** @param firstIsNull The first entry of the dictionary stands for NULL. */
function dictionary({ read }: Decoder, firstIsNull: boolean): Decoder {
  return {
    prefix: 8,
    async read(reader, count) {
      if (count === 0) return [];
      const width = 1 << (await reader.bytes(8)).readUInt8();
      const entries = await read(reader, await reader.uint64());
      if (firstIsNull) entries[0] = null;
      const indexes = await reader.bytes((await reader.uint64()) * width);
      return Array.from({ length: count }, (_, row) => entries[indexes.readUIntLE(row * width, Math.min(width, 6))]);
    },
  };
}
