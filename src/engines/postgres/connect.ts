import type { Socket } from "node:net";
import pg from "pg";
import { ConnectionError, codeOf, messageOf } from "../../errors.ts";
import { throwIfInterrupted } from "../../pause.ts";
import { CODES, connectionError } from "./errors.ts";
import { passwordFor, withAskedPassword } from "./password.ts";
import { RawConnection } from "./raw-connection.ts";
import { type Encryption, HandshakeError, openSocket } from "./transport.ts";
import { describeAddress, type PostgresUrl, type SslMode } from "./url.ts";

/** For each sslmode, the encryption to try first, and the one to try if the server rejects that. */
const ATTEMPTS: Record<SslMode, readonly [Encryption, Encryption?]> = {
  disable: ["none"],
  allow: ["none", "if-offered"],
  prefer: ["if-offered", "none"],
  require: ["required"],
  "verify-ca": ["required"],
  "verify-full": ["required"],
};

/** Connects to the URL's own address. */
export async function connect(url: PostgresUrl, signal?: AbortSignal): Promise<RawConnection> {
  // This comes before the timer starts, since a password command may be slow.
  const target = await withAskedPassword(url, signal);
  const attempt = new AbortController();
  const giveUp = (): void => attempt.abort();
  const timer = target.timeoutMs > 0 ? setTimeout(giveUp, target.timeoutMs) : undefined;
  signal?.addEventListener("abort", giveUp);
  try {
    return await negotiate(target, attempt.signal).catch((error: unknown) => {
      if (!/unsupported (options )?startup parameter/i.test(messageOf(error))) throw error;
      // A pooler refused the settings. The session applies them with SQL after the login.
      return negotiate({ ...target, settings: new Map() }, attempt.signal);
    });
  } catch (error) {
    throwIfInterrupted(signal);
    if (!attempt.signal.aborted) throw connectionError(error, target);
    throw new ConnectionError(`${describeAddress(target)} did not answer within ${target.timeoutMs / 1000}s.`, {
      hint: "Check the host and port, or raise connect_timeout in the URL.",
    });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", giveUp);
  }
}

async function negotiate(target: PostgresUrl, signal: AbortSignal): Promise<RawConnection> {
  const [first, second] = ATTEMPTS[target.tls.mode];
  const rejected = (error: unknown): boolean => codeOf(error) === CODES.rejectedByAccessRules;
  try {
    return await logIn(target, first, signal);
  } catch (error) {
    if (!second || !(rejected(error) || error instanceof HandshakeError)) throw error;
    return logIn(target, second, signal).catch((later: unknown) => {
      throw rejected(later) ? error : later;
    });
  }
}

async function logIn(target: PostgresUrl, encryption: Encryption, signal: AbortSignal): Promise<RawConnection> {
  signal.throwIfAborted();
  const socket = await openSocket(target, encryption, signal);
  const encrypted = "encrypted" in socket;
  let offersBinding = false;
  let authenticated = false;
  const requireBinding = (met: boolean): void => {
    if (met || !target.requireChannelBinding) return;
    throw new ConnectionError("The server did not use channel binding, but the URL has channel_binding=require.", {
      hint: "It needs TLS and a SCRAM password.",
    });
  };
  const client = new TargetClient(target, socket, () => {
    requireBinding(offersBinding);
    return passwordFor(target);
  });
  client.connection
    .once("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
      offersBinding = encrypted && mechanisms.includes("SCRAM-SHA-256-PLUS");
    })
    .once("authenticationSASLFinal", () => {
      authenticated = true;
    });

  const connection = new RawConnection(client, { address: target, encryption: encrypted ? "required" : "none" });
  try {
    await client.connect();
    requireBinding(authenticated);
    return connection;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

/** A client on a socket that is open already. It takes nothing from the process's environment. */
class TargetClient extends pg.Client {
  readonly #startup: Record<string, string>;

  constructor(
    { user, database, settings, requireChannelBinding }: PostgresUrl,
    socket: Socket,
    password: () => string,
  ) {
    const connect = (): void => process.nextTick(() => socket.emit("connect"));
    const stream = (): Socket => Object.assign(socket, { connect });
    super({
      stream,
      user,
      password,
      ssl: false,
      sslnegotiation: "postgres",
      enableChannelBinding: requireChannelBinding,
    });
    this.#startup = { ...Object.fromEntries(settings), user, database };
  }

  /** Called by the driver. Settings made at start-up are the ones that `RESET` returns to. */
  getStartupConf(): Record<string, string> {
    return this.#startup;
  }
}
