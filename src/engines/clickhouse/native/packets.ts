// The packets of the native protocol: https://clickhouse.com/docs/interfaces/specs/NativeProtocol

import { hostname } from "node:os";
import { DatabaseError } from "../../../errors.ts";
import { VERSION } from "../../../version.ts";
import { parseException } from "../errors.ts";
import type { Reader } from "./reader.ts";

/** The revisions of the protocol that changed a packet which Drift uses. ClickHouse 18.16 has 54412. */
export const REVISIONS = { patchVersion: 54401, writtenRows: 54420, settingsAsText: 54429 } as const;

/** A server speaks the older of its revision and this one. Later ones add only what a migration does not need. */
const OWN_REVISION = REVISIONS.settingsAsText;

const CLIENT = { hello: 0, query: 1, data: 2, ping: 4 } as const;

export const SERVER = {
  hello: 0,
  data: 1,
  exception: 2,
  progress: 3,
  pong: 4,
  endOfStream: 5,
  profileInfo: 6,
  totals: 7,
  extremes: 8,
  log: 10,
  tableColumns: 11,
} as const;

export interface ServerHello {
  /** The revision that both sides speak. */
  readonly revision: number;
  readonly timeZone: string;
  readonly displayName: string;
}

export interface Query {
  readonly sql: string;
  readonly id: string;
  readonly settings: Readonly<Record<string, number>>;
  readonly quotaKey: string;
  readonly compressed: boolean;
}

const EMPTY_BLOCK = Buffer.from("010002ffffffff000000", "hex");

/** `EMPTY_BLOCK` in an LZ4 frame with its CityHash checksum. It is the only compressed block that Drift sends. */
const COMPRESSED_EMPTY_BLOCK = Buffer.from(
  "a783ac6cd55c7a7cb5ac46bddb86e21482140000000a000000a0010002ffffffff000000",
  "hex",
);

const [MAJOR = 0, MINOR = 0, PATCH = 0] = VERSION.split(".").map((part) => Number.parseInt(part, 10));
const INITIAL_QUERY = 1;
const TCP_INTERFACE = 1;
const COMPLETE_STAGE = 2;
/** The server refuses a setting with this flag if it does not know it. */
const IMPORTANT = 1;

export const PING: Buffer = encode(CLIENT.ping);

export function helloPacket(user: string, password: string): Buffer {
  // The database is chosen later, because it may not exist yet.
  return encode(CLIENT.hello, "drift", MAJOR, MINOR, OWN_REVISION, "", user, password);
}

/** Returns the query, and the empty block that says that no temporary tables come with it. */
export function queryPacket({ sql, id, settings, quotaKey, compressed }: Query, revision: number): Buffer {
  const origin = [INITIAL_QUERY, "", "", "0.0.0.0:0", TCP_INTERFACE];
  const client = ["", hostname(), "drift", MAJOR, MINOR, OWN_REVISION, quotaKey];
  if (revision >= REVISIONS.patchVersion) client.push(PATCH);
  const pairs = Object.entries(settings).flatMap(([name, value]) =>
    revision >= REVISIONS.settingsAsText ? [name, IMPORTANT, `${value}`] : [name, value],
  );
  const rest = ["", COMPLETE_STAGE, Number(compressed), sql, endOfData(compressed)];
  return encode(CLIENT.query, id, ...origin, ...client, ...pairs, ...rest);
}

export function endOfData(compressed: boolean): Buffer {
  return encode(CLIENT.data, "", compressed ? COMPRESSED_EMPTY_BLOCK : EMPTY_BLOCK);
}

export async function readHello(reader: Reader): Promise<ServerHello> {
  await reader.string();
  await skipVarints(reader, 2);
  const revision = Math.min(await reader.varint(), OWN_REVISION);
  const [timeZone, displayName] = [await reader.string(), await reader.string()];
  if (revision >= REVISIONS.patchVersion) await reader.varint();
  return { revision, timeZone, displayName };
}

export async function readException(reader: Reader, sql: string): Promise<DatabaseError> {
  const code = (await reader.bytes(4)).readInt32LE();
  const [_name, message, _stackTrace] = [await reader.string(), await reader.string(), await reader.string()];
  const hasNested = await reader.byte();
  if (hasNested) await readException(reader, sql);
  return parseException(`Code: ${code}. ${message}`, sql) ?? new DatabaseError(message);
}

/** Returns the rows written since the last such packet. */
export async function readProgress(reader: Reader, revision: number): Promise<number> {
  await skipVarints(reader, 3);
  if (revision < REVISIONS.writtenRows) return 0;
  const [rows] = [await reader.varint(), await reader.varint()];
  return rows;
}

/** Skips the numbered fields before a block's columns: a flag and a bucket number, which only other nodes use. */
export async function skipBlockInfo(reader: Reader): Promise<void> {
  for (let field = await reader.varint(); field !== 0; field = await reader.varint()) {
    await reader.skip(field === 1 ? 1 : 4);
  }
}

export async function skipVarints(reader: Reader, count: number): Promise<void> {
  for (let index = 0; index < count; index++) await reader.varint();
}

/** A number becomes a varint, and a string its length and its bytes. */
function encode(...fields: readonly (number | string | Buffer)[]): Buffer {
  return Buffer.concat(
    fields.flatMap((field) => {
      if (typeof field === "string") return [varint(Buffer.byteLength(field)), Buffer.from(field)];
      return typeof field === "number" ? varint(field) : field;
    }),
  );
}

function varint(value: number): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) | 0x80);
  return Buffer.from([...bytes, rest]);
}
