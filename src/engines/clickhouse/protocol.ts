import type { ExecResult, Row } from "../../database/engine.ts";
import { ConnectionLostError } from "../../errors.ts";

export interface RequestOptions {
  /** Whether the result is wanted. */
  readonly rows?: boolean;
  readonly queryId?: string | undefined;
  readonly signal?: AbortSignal | undefined;
  /** Settings for this statement alone. They are whole numbers, which every server takes in the same way. */
  readonly parameters?: Readonly<Record<string, number>>;
}

export interface Reply extends ExecResult {
  readonly rows: Row[];
}

/** The database and the settings that a connection's statements run with. */
export interface Setup {
  readonly database?: string;
  readonly settings: ReadonlyMap<string, string>;
  /** Some names are not in `system.settings`. HTTP could mistake those for its own parameters, so they need `SET`. */
  readonly needsSet?: boolean;
}

export interface Request extends RequestOptions {
  readonly queryId: string;
  /** Given only to a protocol that `carriesSetup`, and only if the statement needs nothing else from the session. */
  readonly setup?: Setup | undefined;
  /** Called whenever a part of the answer arrives. */
  readonly onActivity?: () => void;
}

/** A session on one node. It takes one request at a time. */
export interface ServerSession {
  /** The node's `display_name`, once it has answered. */
  readonly displayName: string | undefined;
  /** Runs a statement at most once. Throws `DatabaseError` or `ConnectionLostError`. */
  send(sql: string, request: Request): Promise<Reply>;
  close(): void;
}

/** HTTP or the native protocol, to one address. */
export interface Protocol {
  readonly port: number;
  /** Each request can carry its database and settings, and so does not depend on the session. */
  readonly carriesSetup: boolean;
  /** False once a proxy has been seen to replace a query id. */
  readonly keepsQueryIds: boolean;
  openSession(signal: AbortSignal): Promise<ServerSession>;
  close(): Promise<void>;
}

/** The session had ended before the statement was sent, so the statement was not run. */
export class SessionGoneError extends ConnectionLostError {
  constructor(cause: unknown) {
    super("The session on ClickHouse has ended or cannot be reached, so the statement was not run.", {
      cause,
      hint: "The server restarted, the session timed out, or a load balancer keeps choosing another node. A migration with SET, USE or a temporary table needs one node.",
    });
  }
}
