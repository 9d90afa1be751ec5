// Applications write their database's address in many ways. This turns each into a URL that an engine reads, so that
// no other code has to know them.

import { parametersOf, withParameters } from "../database/url.ts";
import { fromJdbc, fromKeywords, fromSqlAlchemy } from "./libpq-url.ts";
import { fromMysqlClient, fromMysqlJdbc } from "./mysql-url.ts";
import { besidePrismaSchema } from "./prisma.ts";

/** The start of an address, and how to make a URL from the rest of it. */
type Form = readonly [start: RegExp, toUrl: (rest: string) => string];

/** A `+srv` scheme names a DNS record and not a host, so it matches none of these. */
const FORMS: readonly Form[] = [
  [/^jdbc:postgres(ql)?:/i, fromJdbc],
  [/^postgres(ql)?\+(?!srv:)\w+:/i, fromSqlAlchemy],
  [/^(postgis|psql|(pdo-)?pgsql):/i, (rest) => `postgres:${rest}`],

  [/^jdbc:mysql:((aurora|loadbalance|replication):)?/i, (rest) => fromMysqlJdbc(rest, "mysql")],
  [/^jdbc:mariadb:((aurora|failover|loadbalance|replication|sequential):)?/i, (rest) => fromMysqlJdbc(rest, "mariadb")],
  [/^((mysql|mariadb)\+(?!srv:)\w+|mysql2|mysqli|pdo-mysql|trilogy):/i, fromMysqlClient],

  [/^(jdbc:sqlite:)?file:(\/\/localhost(?=\/))?/i, fromFileUri],
  [/^jdbc:sqlite:/i, (rest) => `sqlite:${escapePath(rest.replace(/^\/\/+/, "/"), /[%+]/g)}`],
  // SQLAlchemy writes three slashes before a relative path, and four before an absolute one.
  [/^sqlite\+(py|aio)sqlite:\/\/\/?/i, (rest) => `sqlite:${escapePath(rest, /\+/g) || ":memory:"}`],

  [/^jdbc:(clickhouse|ch):https:/i, (rest) => `clickhouse+https:${rest}`],
  [/^jdbc:(clickhouse|ch):(http:)?/i, fromClickHouseJdbc],
  [/^clickhouse\+(native|asynch):/i, (rest) => `clickhouse:${rest}`],
];

/** Returns an address in none of the known forms as it is. */
export function fromApplicationUrl(address: string): string {
  for (const [start, toUrl] of FORMS) {
    if (start.test(address)) return toUrl(address.replace(start, ""));
  }
  return fromKeywords(address) ?? address;
}

/** Encodes the characters that stand for themselves in this form, and that a SQLite URL would decode. */
function escapePath(rest: string, literal: RegExp): string {
  return rest.replace(/^[^?]*/, (path) => path.replace(literal, encodeURIComponent));
}

function fromFileUri(rest: string): string {
  return `sqlite:file:${escapePath(rest.replace(/^[^?]*/, besidePrismaSchema), /\+/g)}`;
}

function fromClickHouseJdbc(rest: string): string {
  const scheme = parametersOf(rest).get("ssl") === "true" ? "clickhouse+https" : "clickhouse+http";
  return withParameters(`${scheme}:${rest}`, new Map([["ssl", undefined]]));
}
