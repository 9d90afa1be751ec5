import { randomUUID } from "node:crypto";
import { Agent } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { type ClickHouseClient, ClickHouseLogLevel, createClient, type DataFormat } from "@clickhouse/client";
import { readCertificates } from "../../database/certificates.ts";
import type { ExecResult, Row } from "../../database/engine.ts";
import { formatAddress } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import { lostError, parseException, parseLateException } from "./errors.ts";
import { parseRows } from "./results.ts";
import type { ClickHouseUrl, TlsSettings } from "./url.ts";

export interface RequestOptions {
  /** Whether the result is wanted. */
  readonly rows?: boolean;
  readonly queryId?: string | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly parameters?: Readonly<Record<string, string | number>>;
}

export interface Reply extends ExecResult {
  readonly rows: Row[];
}

/** How much of the end of a result is kept, to look for an exception in it. */
const TAIL_LENGTH = 1 << 16;

/** Servers close an idle socket after three seconds or more. Drift drops it earlier, to avoid a race. */
const IDLE_SOCKET_MS = 1500;

/** Under `send_progress_in_http_headers` a header arrives up to ten times a second, for as long as a statement runs. */
const MAX_HEADER_BYTES = 1 << 28;

/** Sends statements to one server, each exactly once. It throws `DatabaseError` or `ConnectionLostError`. */
export class Endpoint {
  /** The prefix of every query id. Other runners recognize this one's statements by it. */
  readonly runner = `drift-${randomUUID()}`;
  readonly #client: ClickHouseClient;
  readonly #requestParameters: Readonly<Record<string, string>>;
  #queries = 0;

  constructor(target: ClickHouseUrl) {
    const { tls, user, password } = target;
    const byCertificate = tls?.cert !== undefined && password === undefined;
    this.#requestParameters = target.requestParameters;
    this.#client = createClient({
      url: `${tls ? "https" : "http"}://${formatAddress(target.host, target.port)}`,
      pathname: target.path.replace(/^\/?/, "/"),
      username: user,
      password: password ?? "",
      set_basic_auth_header: !byCertificate,
      http_headers: byCertificate ? { "X-ClickHouse-User": user, "X-ClickHouse-SSL-Certificate-Auth": "on" } : {},
      http_agent: tls ? tlsAgent(tls) : new Agent({ keepAlive: true }),
      keep_alive: { enabled: true, idle_socket_ttl: IDLE_SOCKET_MS, eagerly_destroy_stale_sockets: true },
      request_timeout: 0,
      max_response_headers_size: MAX_HEADER_BYTES,
      application: "drift",
      log: { level: ClickHouseLogLevel.OFF },
    });
  }

  async send(sql: string, options: RequestOptions): Promise<Reply> {
    const { text, status, written, broken } = await this.#request(sql, options);
    const accepted = status === 200;
    const rows = accepted && options.rows && !broken ? parseRows(text) : undefined;
    if (rows) return { rows, rowsAffected: written };

    const exception = accepted ? parseLateException(text.slice(-TAIL_LENGTH), sql) : parseException(text, sql);
    if (exception) throw exception;
    if (broken) throw lostError(broken);
    if (!accepted) throw lostError(new Error(`the answer was HTTP ${status}, ${summaryOf(text)}`));
    if (!options.rows) return { rows: [], rowsAffected: written };
    throw new SettingsError("The server's answer is not a ClickHouse result in the format that Drift asked for.", {
      hint: "Check the port in the URL, and leave FORMAT out of a query.",
    });
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  async #request(
    sql: string,
    { rows, queryId = `${this.runner}-${++this.#queries}`, signal, parameters }: RequestOptions,
  ): Promise<{ text: string; status: number | undefined; written: number; broken: unknown }> {
    const fail = (error: unknown): never => {
      throw lostError(signal?.aborted ? new Error("the server did not answer in time") : error);
    };
    if (signal?.aborted) fail(signal.reason);
    const response = await this.#client
      .exec({
        query: sql,
        query_id: queryId,
        abort_signal: signal,
        // The library's error parser does not support old servers, and drops the text around a nested error.
        ignore_error_response: true,
        clickhouse_settings: {
          ...this.#requestParameters,
          ...parameters,
          default_format: (rows ? "JSONCompact" : "Null") as DataFormat,
          // The server then sends the status only after the statement has ended.
          wait_end_of_query: 1,
        },
      })
      .catch(fail);

    let text = "";
    let broken: unknown;
    try {
      for await (const chunk of response.stream.setEncoding("utf8")) {
        text = (rows ? text : text.slice(-TAIL_LENGTH)) + chunk;
      }
    } catch (error) {
      // Newer servers break the connection on purpose after writing a late exception.
      broken = error;
    }
    const status = response.response_headers["x-clickhouse-exception-code"] ? 500 : response.http_status_code;
    return { text, status, written: Number(response.summary?.written_rows ?? 0), broken };
  }
}

function tlsAgent({ verify, serverName, ...paths }: TlsSettings): TlsAgent {
  return new TlsAgent({
    ...readCertificates(paths, { ca: "sslrootcert", cert: "sslcert", key: "sslkey" }),
    ...(serverName && { servername: serverName }),
    keepAlive: true,
    rejectUnauthorized: verify,
  });
}

/** Returns the first words of a page from a proxy or another kind of server. */
function summaryOf(page: string): string {
  const words = page.slice(0, 2000).replace(/<[^>]*>/g, " ");
  return JSON.stringify(words.replace(/\s+/g, " ").trim().slice(0, 120));
}
