// Chooses one server from a URL's list of hosts, as libpq's `target_session_attrs` does.

import { ConnectionError, DatabaseError, NoSuchDatabaseError } from "../../errors.ts";
import { throwIfInterrupted } from "../../pause.ts";
import { connect } from "./connect.ts";
import { withAskedPassword } from "./password.ts";
import type { RawConnection } from "./raw-connection.ts";
import { describeAddress, type PostgresUrl, type ServerKind } from "./url.ts";

export interface ChosenHost {
  /** The URL with this host as its own address. */
  readonly target: PostgresUrl;
  readonly connection: RawConnection;
}

type ServerState = "a writable primary" | "a read-only primary" | "a standby";

/** The states that each kind accepts. With `orAny`, the first host that answered is used if none has one of them. */
const WANTED: Record<ServerKind, { readonly states: readonly ServerState[]; readonly orAny?: true }> = {
  // libpq takes the first that answers. But migrations write, and a standby's history may be out of date.
  any: { states: ["a writable primary"], orAny: true },
  "read-write": { states: ["a writable primary"] },
  "read-only": { states: ["a read-only primary", "a standby"] },
  primary: { states: ["a writable primary", "a read-only primary"] },
  standby: { states: ["a standby"] },
  "prefer-standby": { states: ["a standby"], orAny: true },
};

const STATE = "SELECT pg_catalog.pg_is_in_recovery(), pg_catalog.current_setting('transaction_read_only')";

/** Tries the hosts in order. Each has the whole `connect_timeout`. */
export async function chooseHost(url: PostgresUrl, signal: AbortSignal | undefined): Promise<ChosenHost> {
  const { states, orAny } = WANTED[url.serverKind];
  const findings: string[] = [];
  let fallback: PostgresUrl | undefined;
  let hint: string | undefined;
  for (const host of url.hosts) {
    const target = { ...url, ...host };
    // A password command that fails would fail for every host, so its error is not caught.
    const login = { ...(await withAskedPassword(target, signal)), askPassword: undefined };
    try {
      const { state, connection } = await visit(login, signal);
      if (states.includes(state)) return { target, connection: connection ?? (await connect(target, signal)) };
      await connection?.close();
      findings.push(`${describeAddress(target)} is ${state}.`);
      fallback ??= target;
    } catch (error) {
      throwIfInterrupted(signal);
      const isHostsFault = error instanceof ConnectionError || error instanceof DatabaseError;
      if (!isHostsFault || error instanceof NoSuchDatabaseError) throw error;
      findings.push(error.message);
      hint ??= error.hint;
    }
  }
  if (fallback && orAny) return { target: fallback, connection: await connect(fallback, signal) };
  const problem = fallback ? `fits target_session_attrs=${url.serverKind}` : "can be used";
  throw new ConnectionError(`None of the ${url.hosts.length} hosts ${problem}. ${findings.join(" ")}`, {
    hint: hint ?? "Check the list of hosts. During a failover, --wait keeps trying.",
  });
}

/** Returns no connection if the host lacks the database. That may only be a standby's delay, so its state still counts. */
async function visit(
  target: PostgresUrl,
  signal: AbortSignal | undefined,
): Promise<{ state: ServerState; connection?: RawConnection }> {
  try {
    const connection = await connect(target, signal);
    return { state: await stateOf(connection, target, signal), connection };
  } catch (error) {
    if (!(error instanceof NoSuchDatabaseError)) throw error;
    const other = await connect({ ...target, database: "postgres" }, signal).catch(() => Promise.reject(error));
    const state = await stateOf(other, target, signal);
    await other.close();
    return { state };
  }
}

/** Closes the connection if it fails. A pooler accepts the login, and may then keep the first query waiting. */
async function stateOf(
  connection: RawConnection,
  { timeoutMs }: PostgresUrl,
  signal: AbortSignal | undefined,
): Promise<ServerState> {
  const giveUp = (): void => void connection.close();
  const timer = timeoutMs > 0 ? setTimeout(giveUp, timeoutMs) : undefined;
  signal?.addEventListener("abort", giveUp);
  try {
    const [[inRecovery, readOnly] = []] = await connection.rows(STATE);
    return inRecovery === "t" ? "a standby" : readOnly === "on" ? "a read-only primary" : "a writable primary";
  } catch (error) {
    giveUp();
    throw error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", giveUp);
  }
}
