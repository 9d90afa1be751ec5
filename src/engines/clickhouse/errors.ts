import { formatAddress } from "../../database/url.ts";
import { ConnectionError, ConnectionLostError, codeOf, DatabaseError, reasonOf, SettingsError } from "../../errors.ts";
import type { ClickHouseUrl } from "./url.ts";

/** The server's error numbers that Drift acts on. */
export const CODES = {
  unknownFunction: "46",
  tableExists: "57",
  unknownTable: "60",
  unknownDatabase: "81",
  databaseExists: "82",
  timeout: "159",
  readOnly: "164",
  wrongPassword: "193",
  passwordRequired: "194",
  tooManyQueries: "202",
  queryIdTaken: "216",
  tableDropped: "218",
  insertUnknown: "319",
  unfinished: "341",
  sessionNotFound: "372",
  sessionLocked: "373",
  noDefinition: "390",
  cancelled: "394",
  lockTimeout: "473",
  accessDenied: "497",
  loginFailed: "516",
  keeper: "999",
} as const;

/** Matches the start of an exception from an old or new server, or from one of its libraries. */
const OPENING =
  /Code: (\d+)(?:(?:, e\.code\(\) = -?\d+)?, e\.displayText\(\) =|\.|, type: .*?, e\.what\(\) =) (?:[\w:]+Exception: )?/;
const OPENINGS = new RegExp(OPENING, "g");
const CLOSINGS = /, e\.what\(\) = [\w:]+| \(version (?:[^()]|\([^()]*\))*\)/g;

/** Matches an exception at the end of a result: on the last line, or between a newer server's markers. */
const TRAILER = /__exception__\r?\n\w+\r?\n(.*)\n\d+ \w+\r?\n__exception__\s*$/s;
const LAST_LINES = new RegExp(`${OPENING.source}.*(?:e\\.what\\(\\) = [\\w:]+|\\(version .*\\))\\s*$`, "s");

/** Parses the body of a failed response. Returns undefined if it does not come from ClickHouse. */
export function parseException(body: string, sql: string): DatabaseError | undefined {
  const text = exceptionInJson(body) ?? TRAILER.exec(body)?.[1] ?? body;
  const opening = OPENING.exec(text);
  if (!opening) return undefined;
  const code = opening[1];
  const whole = text.slice(opening.index).replace(OPENINGS, "").replace(CLOSINGS, "").trim();
  // After a syntax error the server lists every word that it could have accepted.
  const cut = whole.lastIndexOf(" Expected one of: ");
  const message = cut < 0 ? whole : whole.slice(0, cut);
  return new DatabaseError(message, {
    code,
    detail: cut < 0 ? undefined : whole.slice(cut + 1),
    offset: offsetIn(sql, message),
    lockTimedOut: code === CODES.lockTimeout,
  });
}

/** Parses an exception that ended a result after the status 200 had been sent. */
export function parseLateException(tail: string, sql: string): DatabaseError | undefined {
  const text = exceptionInJson(tail) ?? TRAILER.exec(tail)?.[1] ?? LAST_LINES.exec(tail)?.[0];
  return text === undefined ? undefined : parseException(text, sql);
}

/** Some versions write the exception as the last member of a JSON result. */
function exceptionInJson(text: string): string | undefined {
  const quoted = /^(?:\t|\{)"exception": ("Code: \d+.*")\s*\}\s*$(?![\s\S])/m.exec(text)?.[1];
  return quoted && JSON.parse(quoted);
}

/** Converts the server's position, which counts bytes from 1, to an index in the SQL. */
function offsetIn(sql: string, message: string): number | undefined {
  const position = /^Syntax error[^:]*: failed at position (\d+)/.exec(message)?.[1];
  if (position === undefined) return undefined;
  return Buffer.from(sql)
    .subarray(0, Number(position) - 1)
    .toString().length;
}

export function lostError(cause: unknown): ConnectionLostError {
  return new ConnectionLostError(`The connection to ClickHouse was lost: ${describe(cause)}.`, { cause });
}

/** Something other than ClickHouse has answered, or ClickHouse in a format that a query chose. */
export class ForeignAnswerError extends SettingsError {}

export function isUnanswered(error: unknown): boolean {
  return error instanceof ConnectionLostError || error instanceof ForeignAnswerError;
}

export interface FailedRoute {
  readonly port: number;
  readonly error: unknown;
}

/** Explains why connecting failed. Of two routes, the first is HTTP and the second the native protocol. */
export function connectionError(target: ClickHouseUrl, routes: readonly FailedRoute[]): ConnectionError {
  const causes = routes.map(({ error }) => (error instanceof ConnectionLostError ? error.cause : error));
  const cause = causes.at(-1);
  const address = formatAddress(target.host, routes.at(-1)?.port ?? target.port);
  const overHttp = routes.length > 1 ? ` HTTP on port ${target.port} failed too: ${describe(causes[0])}.` : "";
  return new ConnectionError(`Cannot connect to ClickHouse at ${address}: ${describe(cause)}.${overHttp}`, {
    cause,
    hint: connectionHint(target, causes),
  });
}

function connectionHint({ nativePort, port, tls }: ClickHouseUrl, causes: readonly unknown[]): string | undefined {
  const [first] = causes;
  if (first instanceof DatabaseError) {
    return /password|user|authenticat/i.test(first.message) ? "Check the user and password in the URL." : undefined;
  }
  if (causes.some((cause) => /CERT|SIGNATURE/.test(codeOf(cause) ?? ""))) {
    return "Name the certificate's authority with sslrootcert=FILE, and its host with tls_server_name if that differs.";
  }
  if (nativePort === undefined) {
    return `Check that the server is up, and that port ${port} speaks ${tls ? "HTTPS" : "HTTP without TLS"}.`;
  }
  return `Check that the server is up, and that port ${nativePort} ${tls ? "has TLS" : "needs no TLS, or add secure=true"}.`;
}

/** Returns only the first line, because the rest of a login error is advice for the administrator. */
function describe(cause: unknown): string {
  if (cause instanceof Error && cause.name === "TimeoutError") return "the server did not answer in time";
  return reasonOf(cause).replace(/\.?\n.*/s, "");
}
