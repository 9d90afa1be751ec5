import { describe, expect, test } from "bun:test";
import { dialects } from "./support.ts";

// Stored checksums are made from these results. If one of these tests fails, the code is wrong.

const COMMON = [
  ["INSERT INTO t (a, b) VALUES (1, 'x  y')", "INSERT INTO t (a, b) VALUES (1, 'x  y')"],
  ["insert into t(a,b)values(1.5,'it''s')", "insert into t (a, b) values (1.5, 'it''s')"],
  ["CREATE TABLE s . t ( -- a\n\tn int /* b */ ,\n\tm int\n) ;", "CREATE TABLE s.t (n int, m int)"],
  ["SELECT a/**/b,count( * ),t.*", "SELECT a b, count (*), t.*"],
  ["SELECT a<=-1,b<>.5e+3,c||'--',0x1F,x'1F',x '1F'", "SELECT a <= - 1, b <> .5e+3, c || '--', 0x1F, x'1F', x '1F'"],
  ['SELECT"a  b"."c",1- -2', 'SELECT "a  b"."c", 1 - - 2'],
  ["SELECT 1;SELECT 2;;", "SELECT 1; SELECT 2"],
  ["SELECT  'never closed", "SELECT  'never closed"],
];

const PARTICULAR = {
  sqlite: [["SELECT[a  b],`c  d`,e->>'f'", "SELECT [a  b], `c  d`, e ->> 'f'"]],
  postgres: [
    ["SELECT $a$ b  -- c\n$a$,E'\\'  ',U&'d',$1::int[]", "SELECT $a$ b  -- c\n$a$, E'\\'  ', U&'d', $1 :: int [ ]"],
    ["SELECT a@-b,a@ -b,a*-b,a#>>b,a!~*b/* /* */ */", "SELECT a @- b, a @ - b, a * - b, a #>> b, a !~* b"],
    ["SELECT 'a' -- b\n  'c' 'd'", "SELECT 'a'\n'c' 'd'"],
    ["SELECT  'a\\'  b'", "SELECT 'a\\'  b'"],
  ],
  mysql: [
    ["DO 5--2,@a:=@@b # c", "DO 5 - - 2, @ a := @@ b"],
    ["/*!40101   SET a=1*/ /*M!100100 ,b=2 */", "/*!40101 SET a = 1 */ /*M!100100, b = 2 */"],
    ["SELECT/*+BKA( t )*/1", "SELECT /*+ BKA (t) */ 1"],
    ["DO  'a  b\\'", "DO 'a  b\\'"],
  ],
  clickhouse: [
    ["SELECT $a$ b  $a$,t.1 // c\n# d", "SELECT $a$ b  $a$, t.1"],
    ["INSERT  INTO t FORMAT CSV \na  b,-- c", "INSERT INTO t FORMAT CSV\na  b,-- c"],
  ],
};

describe.each(Object.entries(dialects))("%s", (name, dialect) => {
  test.each([...COMMON, ...PARTICULAR[name]])("normalizes %j", (sql, normal) => {
    expect(dialect.normalize(sql)).toBe(normal);
  });

  test.each([
    ["a b", "ab"],
    ["'a b'", "'a  b'"],
    ["'a' 'b'", "'a''b'"],
    ["1 - - 2", "1 -- 2"],
    ["a < = b", "a <= b"],
    ["1 . 5", "1.5"],
    ["a .5", "a.5"],
    ["1e - 5", "1e-5"],
    ["a; b", "a b"],
  ])("tells %j from %j", (one, other) => expect(dialect.normalize(one)).not.toBe(dialect.normalize(other)));
});
