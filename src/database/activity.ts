/** A session that keeps a statement waiting. What the server does not let this user see is undefined. */
export interface Blocker {
  /** How the server names it, such as `process 12`. */
  readonly name: string;
  /** Its application, user and address. */
  readonly client: string;
  /** What `Session.blocker` would say. */
  readonly description: string;
  /** The server does not say who holds the lock, so this is only the likeliest session. */
  readonly guessed: boolean;
  readonly state: "idle in transaction" | "idle" | "running" | undefined;
  /** How long it has been in that state. */
  readonly seconds: number | undefined;
  /** Its current or last statement, with `?` for each value. */
  readonly query: string | undefined;
  /** How many more sessions are in the way. */
  readonly others: number;
}

/** How far a long statement has come, by the server's own figures. */
export interface StatementProgress {
  /** In the server's words, such as `building index: scanning table`. */
  readonly phase: string;
  /** From 0 to 1 within the phase, if the server counts its work. */
  readonly fraction: number | undefined;
}

/** What the statement in flight is doing. */
export interface Activity {
  readonly blocker?: Blocker | undefined;
  readonly progress?: StatementProgress | undefined;
}
