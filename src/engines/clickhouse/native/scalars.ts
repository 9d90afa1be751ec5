// The fixed-width types of the Native format. Values come out as they do from the format JSONCompact over HTTP.

import { clickhouse } from "../../../sql/clickhouse.ts";
import type { ColumnType } from "./types.ts";

export interface Scalar {
  readonly width: number;
  decode(bytes: Buffer): unknown;
}

const DAY_MS = 86_400_000;

/** @param timeZone The server's, for a time whose type names none. */
export function scalarOf({ name, parameters }: ColumnType, timeZone: string): Scalar | undefined {
  const [first = "", second = ""] = parameters;
  const [, unsigned, bits] = /^(U?)Int(\d+)$/.exec(name) ?? (/^Interval/.test(name) ? ["", "", "64"] : []);
  if (bits) return { width: Number(bits) / 8, decode: (bytes) => narrow(integer(bytes, !unsigned)) };
  switch (name) {
    case "Nothing":
      return { width: 1, decode: () => null };
    case "Bool":
      return { width: 1, decode: (bytes) => bytes[0] !== 0 };
    case "Float32":
      return { width: 4, decode: (bytes) => finite(shortest(bytes.readFloatLE())) };
    case "Float64":
      return { width: 8, decode: (bytes) => finite(bytes.readDoubleLE()) };
    case "Decimal":
      return decimal(Number(first), Number(second));
    case "FixedString":
      return { width: Number(first), decode: (bytes) => bytes.toString() };
    case "Enum8":
    case "Enum16":
      return enumeration(name === "Enum8" ? 1 : 2, parameters);
    case "Date":
      return { width: 2, decode: (bytes) => date(bytes.readUInt16LE()) };
    case "Date32":
      return { width: 4, decode: (bytes) => date(bytes.readInt32LE()) };
    case "DateTime":
      return dateTime(4, 0, unquoted(first) ?? timeZone);
    case "DateTime64":
      return dateTime(8, Number(first), unquoted(second) ?? timeZone);
    case "UUID":
      return { width: 16, decode: uuid };
    case "IPv4":
      return { width: 4, decode: (bytes) => [...bytes].reverse().join(".") };
    case "IPv6":
      return { width: 16, decode: ipv6 };
    default:
      return undefined;
  }
}

function integer(bytes: Buffer, signed: boolean): bigint {
  const value = bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return signed ? BigInt.asIntN(bytes.length * 8, value) : value;
}

function narrow(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

function finite(value: number): number | null {
  return Number.isFinite(value) ? value : null;
}

/** Returns the number with the fewest digits that is the same Float32: 0.1, and not 0.10000000149011612. */
function shortest(value: number): number {
  for (let digits = 1; digits < 10; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

function decimal(precision: number, scale: number): Scalar {
  return {
    width: precision <= 9 ? 4 : precision <= 18 ? 8 : precision <= 38 ? 16 : 32,
    decode(bytes) {
      const value = integer(bytes, true);
      // A whole number that is too large to be exact stays text.
      return scale === 0 && typeof narrow(value) === "bigint" ? `${value}` : Number(`${value}e-${scale}`);
    },
  };
}

function enumeration(width: number, members: readonly string[]): Scalar {
  const names = new Map(members.map((member) => [Number(member.slice(member.lastIndexOf("=") + 1)), unquoted(member)]));
  return { width, decode: (bytes) => names.get(bytes.readIntLE(0, width)) };
}

function date(days: number): string {
  return new Date(days * DAY_MS).toISOString().slice(0, 10);
}

function dateTime(width: number, digits: number, timeZone: string): Scalar {
  const perSecond = 10n ** BigInt(digits);
  let format: Intl.DateTimeFormat | undefined;
  return {
    width,
    decode(bytes) {
      // Swedish writes a time as ClickHouse does.
      format ??= new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
      const ticks = integer(bytes, width === 8);
      const fraction = ((ticks % perSecond) + perSecond) % perSecond;
      const text = format.format(Number((ticks - fraction) / perSecond) * 1000);
      return digits > 0 ? `${text}.${`${fraction}`.padStart(digits, "0")}` : text;
    },
  };
}

function uuid(bytes: Buffer): string {
  const hex = Buffer.from(bytes).swap64().toString("hex");
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

function ipv6(bytes: Buffer): string {
  const hex = bytes.toString("hex");
  if (/^0{20}f{4}/.test(hex)) return `::ffff:${bytes.subarray(12).join(".")}`;
  // URL shortens an address in the standard way.
  return new URL(`http://[${hex.replace(/.{4}(?!$)/g, "$&:")}]`).hostname.slice(1, -1);
}

function unquoted(text: string): string | undefined {
  const [token] = clickhouse.tokens(text);
  return token?.value;
}
