import { afterAll, describe, expect, test } from "bun:test";
import { readBlock } from "../../../src/engines/clickhouse/native/blocks.ts";
import { parseInlineInsert, withoutInput } from "../../../src/engines/clickhouse/native/inserts.ts";
import { Reader } from "../../../src/engines/clickhouse/native/reader.ts";
import { DatabaseError } from "../../../src/errors.ts";
import { clickhouse, currentClickhouse, nativeClickhouse } from "../../support/servers/clickhouse.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { shared, uniqueName } from "../../support/servers/server.ts";
import { changed, closeSessions, column, failure, open, run } from "./support.ts";

afterAll(closeSessions);

/** Expressions over `number` that every server knows. */
const OLD_VALUES = [
  "toInt8(number - 1)",
  "toUInt64(number) + 18446744073709551600",
  "toFloat32(number / 10)",
  "1 / number",
  "concat('é\\0', toString(number))",
  "toFixedString(toString(number), 3)",
  "toDate('2020-02-28') + number",
  "toDateTime(1600000000 + number)",
  "[toDateTime(1600000000 + number, 'America/New_York')]",
  "toUUID('61f0c404-5cb3-11e7-907b-a6006ad3dba0')",
  "CAST('-1.25' AS Decimal(9, 2))",
  "CAST('12.5' AS Decimal(38, 4))",
  "CAST(toInt16(number - 1) AS Enum16('a, b' = -1, 'it\\'s = 3' = 0, ')' = 1))",
  "NULL",
  "nullIf(toString(number), '1')",
  "[]",
  "arrayMap(n -> range(toUInt8(n)), range(number))",
  "(toUInt8(number), ['a', NULL])",
  "toLowCardinality(toString(number % 2))",
];

const NEW_VALUES = [
  "number = 1 ? true : false",
  "toInt256(number) - toInt256('100000000000000000000000000000000000000000')",
  "toUInt128(number)",
  "CAST('-7.125' AS Decimal(76, 20))",
  "toDate32('1950-01-01') + number",
  "toDateTime64('1969-12-31 23:59:58.25', 3, 'Asia/Tokyo') + number",
  "toDateTime64('2030-01-01 00:00:00.000000001', 9, 'UTC')",
  "toIPv4('192.0.2.1')",
  "[toIPv6('2001:db8::1'), toIPv6('::ffff:192.0.2.1'), toIPv6('::')]",
  "toIntervalDay(number)",
  "toLowCardinality(nullIf(toString(number), '1'))",
  "CAST(arrayMap(n -> toString(n), range(number * 200)) AS Array(LowCardinality(String)))",
  "CAST([] AS Array(LowCardinality(String)))",
  "CAST(map('k', [number]) AS Map(LowCardinality(String), Array(UInt8)))",
  "CAST((number, 'x') AS Tuple(id UInt8, `odd name` LowCardinality(String)))",
  "tuple()",
  "CAST([(1, 'a')] AS Nested(n UInt8, s String))",
  "CAST(number AS SimpleAggregateFunction(sum, UInt64))",
  "CAST([[(0.5, 1.5)]] AS Polygon)",
];

const selecting = (value) => `SELECT ${value} AS v, 'end' AS after FROM system.numbers LIMIT 3`;

describe.skipIf(!currentClickhouse.available)("blocks from the current engine", () => {
  const session = shared(async () => open(await currentClickhouse.freshUrl()));

  async function decode(sql) {
    const { port } = await currentClickhouse.server();
    const response = await fetch(`http://127.0.0.1:${port}/?default_format=Native`, { method: "POST", body: sql });
    const bytes = Buffer.from(await response.arrayBuffer());
    const reader = new Reader();
    for (let at = 0; at < bytes.length; at += 7) reader.push(bytes.subarray(at, at + 7));
    reader.end(new Error("The block is cut short."));
    return (await readBlock(reader, await currentClickhouse.sql("SELECT timezone()"))).rows;
  }

  test.each([...OLD_VALUES, ...NEW_VALUES])("%s is read as over HTTP", async (value) => {
    expect(await decode(selecting(value))).toEqual(await (await session()).query(selecting(value)));
  });

  test.each(["JSON", "Dynamic", "Variant(String, UInt8)"])("%s is named as unreadable", async (type) => {
    expect((await failure(decode(selecting(`CAST('{}' AS ${type})`)))).message).toContain(`type ${type}`);
  });

  test("rows for input() are moved into the statement", async () => {
    const db = await session();
    await run(db, "CREATE TABLE fed (n Int32, s String) ENGINE = Log");
    const sql =
      "INSERT INTO fed SELECT n * 2, format('{}!', s) FROM input('n Int32, s String') FORMAT CSV\n1,it's\n2,\\";
    const insert = parseInlineInsert(sql);
    await run(db, withoutInput(insert, insert.input));
    expect(await db.query("SELECT * FROM fed")).toEqual([
      { n: 2, s: "it's!" },
      { n: 4, s: "\\!" },
    ]);
  });
});

test.each([
  ["/* c */ insert into values values (1)", "(1)"],
  ["INSERT INTO db.format (format, values) SETTINGS a = 1 FORMAT CSV \n 1", " 1"],
  ["INSERT INTO FUNCTION f((SELECT 1)) VALUES (1)", "(1)"],
  ["INSERT INTO t SELECT values, format FROM u FORMAT Null", undefined],
  ["INSERT INTO t (SELECT * FROM values(1))", undefined],
  ["SELECT 1 FORMAT CSV", undefined],
])("the rows of %j are %j", (sql, rows) => {
  expect(parseInlineInsert(sql)?.rows).toBe(rows);
});

describe.skipIf(!clickhouse.available)("the native protocol", () => {
  const sessions = shared(async () => {
    const database = await clickhouse.freshDatabase();
    const settings = { allow_experimental_low_cardinality_type: 1 };
    return Promise.all(
      [nativeClickhouse, clickhouse].map(async ({ url }) => open(changed(await url(database), settings))),
    );
  });

  test.each(OLD_VALUES)("%s is read as over HTTP", async (value) => {
    const [native, http] = await sessions();
    expect(await native.query(selecting(value))).toEqual(await http.query(selecting(value)));
  });

  test("a statement's result is skipped whatever its types and size, and the session goes on", async () => {
    const session = await open(changed(await nativeClickhouse.freshUrl(), { send_logs_level: "trace", extremes: 1 }));
    await run(session, "CREATE TEMPORARY TABLE kept (n Int32)");
    await run(
      session,
      "SELECT number % 9 AS k, uniqState(number), quantilesState(0.5)(number) FROM numbers(99999) GROUP BY k WITH TOTALS",
    );
    await run(session, "SELECT toString(cityHash64(number)) FROM numbers(300000)");
    expect(await column(session, "SELECT count() FROM kept WITH TOTALS")).toEqual([0]);
  });

  test("a block may end exactly where a full frame does", async () => {
    const [session] = await sessions();
    // Before the rows come 20 bytes: the block's fields, its size, and the column's name and type.
    for (const rows of [-1, 0, 1, 2 ** 20].map((more) => 2 ** 20 - 20 + more)) {
      await run(
        session,
        `SELECT toUInt8(rand()) AS v FROM system.numbers LIMIT ${rows} SETTINGS max_block_size = ${rows}`,
      );
      expect(await column(session, "SELECT 7")).toEqual([7]);
    }
  });

  test("a query for a type that cannot be read says so, and the next one works", async () => {
    const session = await open(await nativeClickhouse.freshUrl());
    const error = await failure(session.query("SELECT uniqState(1)"));
    expect(error).toBeInstanceOf(DatabaseError);
    expect(error.message).toContain("AggregateFunction(uniq");
    expect(await column(session, "SELECT 7")).toEqual([7]);
  });

  test("a socket that was closed while idle is replaced, unless the session had state", async () => {
    const url = await nativeClickhouse.freshUrl();
    const proxy = await startProxy(Number(new URL(url).port));
    const session = await open(changed(url, { port: proxy.port }));
    const cut = async () => {
      // After an error Drift tests the socket, as it does after a pause.
      await failure(run(session, "SELECT nothing"));
      proxy.cut();
    };
    await cut();
    expect(await column(session, "SELECT currentDatabase()")).toEqual([new URL(url).pathname.slice(1)]);
    await run(session, "SET max_threads = 1");
    await cut();
    expect((await failure(run(session, "SELECT 1"))).message).toContain("the statement was not run");
  });

  const SCALARS =
    "i Int64, u UInt64, f Float64, d Decimal(18, 2), s String, x FixedString(2), e Enum8('a' = 1, 'b' = 2)";
  const TIMES = "d Date, t DateTime, z DateTime('America/New_York'), u UUID";
  const NULLABLES = SCALARS.replace(/(?<=(?:^|, )\w )\w+(\([^)]*\))?/g, "Nullable($&)");
  const UUID = "61f0c404-5cb3-11e7-907b-a6006ad3dba0";

  test.each([
    [SCALARS, "VALUES (-1, 18446744073709551615, 0.1, 1.15, 'it''s, (\\n)', 'a', 'b')"],
    [SCALARS, "VALUES (1, 2, 3, -4, 'a\\'b', 'xy', 'a') (5, 6, -7.5, 8.01, '\\\\''', '', 'b'),"],
    [SCALARS, "FORMAT Values (1 + 1, 2, 1e3, 3, concat('a', 'b'), 'x', 'a'), (3, 0x10, -inf, 5, 'c', 'y', 'b')"],
    [NULLABLES, "VALUES (1, 2, 3, 4.15, '', 'x', 'a'), (NULL, NULL, NULL, NULL, NULL, NULL, NULL)"],
    [TIMES, `VALUES ('2020-01-02', '2020-01-02 03:04:05', '2020-01-02 03:04:05', '${UUID}')`],
    [
      TIMES,
      `VALUES (18000, 1600000000, 1600000000, '${UUID}'), ('2020-01-02', 1600000001, '2020-01-02 03:04:05', '${UUID}')`,
    ],
    [
      "a Array(Array(Int8)), b Array(Nullable(String)), t Tuple(Int8, String)",
      "VALUES ([], ['a''b', NULL], (1, 'x')), ([[-1], []], [], (2, ''))",
    ],
    ["a Array(Int8), l LowCardinality(String)", "VALUES ([3-1], 'a'), (range(2), 'b')"],
    ["a Int8, b Int8 DEFAULT a + 1, c Int8 MATERIALIZED 9", "(a) VALUES (1), (2)"],
    [
      "n Int8, s String, m Nullable(Int8), a Array(String)",
      "FORMAT TabSeparated\n1\tit's\\ta\\\\\t\\N\t['x']\n2\t\t3\t[]\n",
    ],
    ["n Int8, s String, m Nullable(Int8)", 'FORMAT CSVWithNames\nn,s,m\r\n1,"a,""b""\nc",\\N\r\n2, it\'s ,3\n3,,4'],
    ["n Int8, s String", "FORMAT CSVWithNames\nn,s\n"],
    [
      "n UInt64, s String, m Nullable(Int8), a Array(Int8)",
      'FORMAT JSONEachRow {"n": 18446744073709551615, "s": "}\\u00e9 1", "a": [1]}\n{"m": 1, "a": []}',
    ],
  ])("(%s) gets the same rows as over HTTP from %j", async (columns, rows) => {
    const contents = [];
    for (const session of await sessions()) {
      const table = uniqueName("t");
      await run(session, `CREATE TABLE ${table} (${columns}) ENGINE = Memory`);
      await run(session, `INSERT INTO ${table} ${rows}`);
      const [database] = await column(session, "SELECT currentDatabase()");
      contents.push(await clickhouse.sql(`SELECT * FROM ${database}.${table}`));
    }
    expect(contents[0]).toBe(contents[1]);
  });

  test.each([
    ["VALUES (1, 1), (2)", /Row 2 .* 1 value for 2 columns/],
    ["VALUES (1, 1), (2, 'x')", /Cannot parse/],
    ["VALUES (1, 1), (NULL, 2)", /NULL/],
    ["VALUES (1, 1), (2, 2", /no closing/],
    ["VALUES (1, 1) x", /should start with/],
    ['FORMAT CSV\n1,"2', /Row 1 .* not in the format/],
    ['FORMAT JSONEachRow {"n": 1} {"z": 1}', /Row 2 .* unknown column z/],
    ["FORMAT TSKV\nn=1", /too old to read the format TSKV/],
  ])("%j is refused, and writes nothing", async (rows, message) => {
    const [session] = await sessions();
    const table = uniqueName("t");
    await run(session, `CREATE TABLE ${table} (n Int8, m Nullable(Int8)) ENGINE = Memory`);
    const error = await failure(run(session, `INSERT INTO ${table} ${rows}`));
    expect(error).toMatchObject({ message: expect.stringMatching(message), leftWork: false });
    expect(await column(session, `SELECT n FROM ${table}`)).toEqual([]);
  });

  test("a function in VALUES is called for each row", async () => {
    const [session] = await sessions();
    await run(session, "CREATE TABLE random (u UUID) ENGINE = Memory");
    await run(session, "INSERT INTO random VALUES (generateUUIDv4()), (generateUUIDv4())");
    expect(await column(session, "SELECT uniqExact(u) FROM random")).toEqual([2]);
  });
});
