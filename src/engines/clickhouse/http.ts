import { randomUUID } from "node:crypto";
import { Agent } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { type ClickHouseClient, ClickHouseLogLevel, createClient, type DataFormat } from "@clickhouse/client";
import { formatAddress } from "../../database/url.ts";
import { hasCode } from "../../errors.ts";
import { breakStep } from "./endpoint.ts";
import { CODES, ForeignAnswerError, lostError, parseException, parseLateException } from "./errors.ts";
import { type Protocol, type Reply, type Request, type ServerSession, SessionGoneError } from "./protocol.ts";
import { parseRows } from "./results.ts";
import { settingText } from "./settings.ts";
import { tlsOptions } from "./tls.ts";
import type { ClickHouseUrl, Login } from "./url.ts";

/** How much of the end of a result is kept, to look for an exception in it. */
const TAIL_LENGTH = 1 << 16;

/** Servers close an idle socket after three seconds or more. Drift drops it earlier, to avoid a race. */
const IDLE_SOCKET_MS = 1500;

/** Under `send_progress_in_http_headers` a header arrives up to ten times a second, for as long as a statement runs. */
const MAX_HEADER_BYTES = 1 << 28;

/** How often a request is offered to a load balancer that keeps choosing a node without the session. */
const NODE_TRIES = 100;

const LOGIN_CODES = [CODES.wrongPassword, CODES.passwordRequired, CODES.loginFailed];

interface Response {
  readonly text: string;
  readonly status: number | undefined;
  readonly written: number;
  readonly displayName: string | undefined;
  /** The error that cut the body short. */
  readonly broken: unknown;
}

export class HttpProtocol implements Protocol {
  readonly carriesSetup = true;
  readonly port: number;
  keepsQueryIds = true;
  /** False once it is clear that no request gets back to its session. */
  findsSessions = true;
  readonly #agent: Agent;
  readonly #client: ClickHouseClient;
  readonly #target: ClickHouseUrl;
  readonly #login: Login;

  constructor(target: ClickHouseUrl, login: Login, runner: string) {
    const { tls, user } = target;
    const byCertificate = tls?.cert !== undefined && target.password === undefined && !login.changes;
    this.port = target.port;
    this.#target = target;
    this.#login = login;
    this.#agent = tls ? new TlsAgent({ ...tlsOptions(tls), keepAlive: true }) : new Agent({ keepAlive: true });
    this.#client = createClient({
      url: `${tls ? "https" : "http"}://${formatAddress(target.host, target.port)}`,
      pathname: target.path.replace(/^\/?/, "/"),
      set_basic_auth_header: !byCertificate,
      http_headers: {
        // ClickHouse Cloud can send all requests with one tag to one replica.
        "X-ClickHouse-Replica-Tag": runner,
        ...(byCertificate && { "X-ClickHouse-User": user, "X-ClickHouse-SSL-Certificate-Auth": "on" }),
      },
      http_agent: this.#agent,
      keep_alive: { enabled: true, idle_socket_ttl: IDLE_SOCKET_MS, eagerly_destroy_stale_sockets: true },
      request_timeout: 0,
      max_response_headers_size: MAX_HEADER_BYTES,
      application: "drift",
      log: { level: ClickHouseLogLevel.OFF },
    });
  }

  async openSession(): Promise<ServerSession> {
    return new HttpSession(this, this.#login, await this.#login.password(), this.#target.sessionSeconds);
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  /** A balancer that works on TCP connections only chooses again for a new one. */
  dropIdleSockets(): void {
    for (const sockets of Object.values(this.#agent.freeSockets))
      for (const socket of [...(sockets ?? [])]) socket.destroy();
  }

  async post(sql: string, request: Request, password: string, session: object): Promise<Response> {
    const { rows, queryId, signal, parameters, setup, onActivity } = request;
    const fail = (error: unknown): never => {
      throw lostError(signal?.aborted ? signal.reason : error);
    };
    if (signal?.aborted) fail(signal.reason);
    const response = await this.#client
      .exec({
        query: sql,
        query_id: queryId,
        abort_signal: signal,
        auth: { username: this.#target.user, password },
        // The library's error parser does not support old servers, and drops the text around a nested error.
        ignore_error_response: true,
        clickhouse_settings: {
          ...Object.fromEntries([...(setup?.settings ?? [])].map(([name, value]) => [name, settingText(value)])),
          ...(setup?.database !== undefined && { database: setup.database }),
          ...this.#target.requestParameters,
          ...session,
          ...parameters,
          default_format: (rows ? "JSONCompact" : "Null") as DataFormat,
          // The server then sends the status only after the statement has ended.
          wait_end_of_query: 1,
        },
      })
      .catch(fail);

    let text = "";
    let broken: unknown;
    const abort = (): void => void response.stream.destroy(signal?.reason);
    signal?.addEventListener("abort", abort);
    try {
      for await (const chunk of response.stream.setEncoding("utf8")) {
        onActivity?.();
        text = (rows ? text : text.slice(-TAIL_LENGTH)) + chunk;
      }
    } catch (error) {
      // Newer servers break the connection on purpose after writing a late exception.
      broken = error;
    } finally {
      signal?.removeEventListener("abort", abort);
    }
    const headers = response.response_headers;
    if ((headers["x-clickhouse-query-id"] ?? queryId) !== queryId) this.keepsQueryIds = false;
    return {
      text,
      status: headers["x-clickhouse-exception-code"] ? 500 : response.http_status_code,
      written: Number(response.summary?.written_rows ?? 0),
      displayName: headers["x-clickhouse-server-display-name"]?.toString(),
      broken,
    };
  }
}

/**
 * Requests join a session by its id. Every request after the first requires the session to exist, so any other node
 * refuses it without running it. That is how a run stays on one node behind a load balancer.
 */
class HttpSession implements ServerSession {
  displayName: string | undefined;
  readonly #id = randomUUID();
  readonly #protocol: HttpProtocol;
  readonly #login: Login;
  readonly #timeoutSeconds: number;
  #password: string;
  #answers = 0;

  constructor(protocol: HttpProtocol, login: Login, password: string, timeoutSeconds: number) {
    this.#protocol = protocol;
    this.#login = login;
    this.#password = password;
    this.#timeoutSeconds = timeoutSeconds;
  }

  async send(sql: string, request: Request): Promise<Reply> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.#sendLoggedIn(sql, request);
      } catch (error) {
        if (!hasCode(error, CODES.sessionNotFound)) throw error;
        if (tries >= NODE_TRIES) {
          if (this.#answers > 1 || !request.setup) throw new SessionGoneError(error);
          this.#protocol.findsSessions = false;
        }
      }
      request.onActivity?.();
      this.#protocol.dropIdleSockets();
      await breakStep(tries);
    }
  }

  /** The session times out on the server. One that was never used is on the wrong node, and so is its socket. */
  close(): void {
    if (this.#answers === 1) this.#protocol.dropIdleSockets();
  }

  /** Every request logs in, so a short-lived password can expire in the middle of a session. */
  async #sendLoggedIn(sql: string, request: Request): Promise<Reply> {
    try {
      return await this.#sendOnce(sql, request);
    } catch (error) {
      const refused = hasCode(error, ...LOGIN_CODES) && !error.message.includes("Received from");
      if (!refused || !this.#login.changes || this.#answers === 0) throw error;
      this.#password = await this.#login.password();
      return this.#sendOnce(sql, request);
    }
  }

  async #sendOnce(sql: string, request: Request): Promise<Reply> {
    const session =
      request.setup && !this.#protocol.findsSessions
        ? {}
        : { session_id: this.#id, session_timeout: this.#timeoutSeconds, session_check: Math.min(this.#answers, 1) };
    const response = await this.#protocol.post(sql, request, this.#password, session);
    const reply = readReply(sql, response, request.rows);
    this.#answers++;
    this.displayName = response.displayName;
    return reply;
  }
}

function readReply(sql: string, { text, status, written, broken }: Response, wantsRows: boolean | undefined): Reply {
  const accepted = status === 200;
  const rows = accepted && wantsRows && !broken ? parseRows(text) : undefined;
  if (rows) return { rows, rowsAffected: written };

  const exception = accepted ? parseLateException(text.slice(-TAIL_LENGTH), sql) : parseException(text, sql);
  if (exception) throw exception;
  if (broken && accepted) throw lostError(broken);
  if (!accepted) {
    const cause = new Error(`the answer was HTTP ${status}, ${summaryOf(text)}`);
    throw lostError(Object.assign(cause, { code: `${status}` }));
  }
  if (!wantsRows) return { rows: [], rowsAffected: written };
  throw new ForeignAnswerError("The server's answer is not a ClickHouse result in the format that Drift asked for.", {
    hint: "Check the port in the URL, and leave FORMAT out of a query.",
  });
}

/** Returns the first words of a page from a proxy or another kind of server. */
function summaryOf(page: string): string {
  const words = page.slice(0, 2000).replace(/<[^>]*>/g, " ");
  return JSON.stringify(words.replace(/\s+/g, " ").trim().slice(0, 120));
}
