import type { Engine, OpenOptions, Session } from "../../database/engine.ts";
import { throwIfInterrupted } from "../../pause.ts";
import { postgres } from "../../sql/postgres.ts";
import { createDatabase, dropDatabase, type Open } from "./admin.ts";
import { borrowSource } from "./borrow.ts";
import { connect } from "./connect.ts";
import { CONTROL_TIMEOUT_MS } from "./control-connection.ts";
import { CODES, connectionError } from "./errors.ts";
import type { ChosenHost } from "./hosts.ts";
import { type SessionSource, startSession } from "./session.ts";
import type { Settings } from "./snapshot.ts";
import { type PostgresUrl, parsePostgresUrl } from "./url.ts";

export const engine: Engine = {
  name: "postgres",
  schemes: ["postgres", "postgresql", "pgx", "pgx5"],
  dialect: postgres,
  transactions: "everything",
  embedded: false,
  appendOnly: false,
  errorCodes: {
    denied: [CODES.denied],
    needsNoTransaction: [CODES.activeTransaction, CODES.invalidTransactionEnd],
  },
  open: async (url, options) => open(parsePostgresUrl(url, options), options),
  borrow: async (client, conventions) => startSession(engine, await borrowSource(client, conventions)),
  databaseName,
  createDatabase: async (url, options) => createDatabase(databaseName(url, options), opener(url, options)),
  dropDatabase: async (url, options) => dropDatabase(databaseName(url, options), opener(url, options)),
  schemaTools: async () => (await import("./schema/index.ts")).schemaTools,
  ddlWriter: async () => (await import("./generate/index.ts")).ddlWriter,
  rehearsal: async () => (await import("./scratch/index.ts")).rehearsal,
  tenantTools: async () => (await import("./tenants.ts")).tenantTools,
};

function databaseName(url: string, options: OpenOptions): string {
  return parsePostgresUrl(url, options).database;
}

function opener(url: string, options: OpenOptions): Open {
  return (database) => open({ ...parsePostgresUrl(url, options), database }, options);
}

export async function logIn(url: PostgresUrl, signal: AbortSignal | undefined): Promise<ChosenHost> {
  if (url.hosts.length > 1) return (await import("./hosts.ts")).chooseHost(url, signal);
  return { target: url, connection: await connect(url, signal) };
}

/** @param release Takes the connection back when the session ends, unless a pooler stands in between. */
export async function open(
  url: PostgresUrl,
  options: OpenOptions & Pick<SessionSource, "onlyDriftQueries">,
  login?: ChosenHost,
  release?: (clean: boolean) => Promise<void>,
): Promise<Session> {
  const { readOnly, signal, onlyDriftQueries = false } = options;
  const { target, connection } = login ?? (await logIn(url, signal));
  let isDirect = false;
  const closing = new AbortController();
  // A pooler accepts the login, and may then keep the first query waiting.
  const giveUp = (): void => void connection.close();
  signal?.addEventListener("abort", giveUp);
  try {
    throwIfInterrupted(signal);
    return await startSession(engine, {
      connection,
      borrowed: false,
      onlyDriftQueries,
      readOnly,
      wholePath: options.searchPath === "whole" && options.tenantSchema === undefined,
      tenantSchema: options.tenantSchema,
      settings({ pooled }) {
        isDirect = !pooled;
        return sessionSettings(url, readOnly, pooled);
      },
      openAnother: () => connect({ ...target, timeoutMs: CONTROL_TIMEOUT_MS }, closing.signal),
      end(clean) {
        // A second connection that still waits for its password must not hold up the end.
        closing.abort();
        return release && isDirect ? release(clean) : connection.close();
      },
    });
  } catch (error) {
    giveUp();
    throwIfInterrupted(signal);
    throw connectionError(error, target);
  } finally {
    signal?.removeEventListener("abort", giveUp);
  }
}

/** The settings to apply with SQL. A server takes the URL's settings at login, but a pooler refuses or drops them. */
function sessionSettings({ settings, role }: PostgresUrl, readOnly: boolean, pooled: boolean): Settings {
  const wanted = new Map([...settings].filter(([name]) => (pooled ? name !== "options" : name === "search_path")));
  if (readOnly) wanted.set("default_transaction_read_only", "on");
  if (role) wanted.set("role", role);
  return wanted;
}
