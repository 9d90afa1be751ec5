/** What a second connection finds out about a session whose request has had no answer. */
export type SessionSign = "working" | "idle" | "unreachable" | "unknown";

interface SilenceWatch {
  /** The request that is waiting for its answer, if there is one. Only its identity counts. */
  request(): unknown;
  /** It must answer within a few seconds, and never throw. */
  ask(): Promise<SessionSign>;
  abandon(reason: string): void;
}

const CHECK_EVERY_MS = 10_000;
const STRIKES = 3;

/**
 * Gives up a connection within about a minute of its going silent, and sets no limit on a statement that is running.
 * TCP keepalive alone would not do: a proxy that has stopped forwarding still answers it.
 *
 * @returns How to stop watching.
 */
export function watchForSilence({ request, ask, abandon }: SilenceWatch): () => void {
  let [watched, strikes, asking]: [unknown, number, boolean] = [undefined, 0, false];
  const check = async (): Promise<void> => {
    if (asking) return;
    const waiting = request();
    if (waiting === undefined || waiting !== watched) {
      [watched, strikes] = [waiting, 0];
      return;
    }
    asking = true;
    const sign = await ask();
    asking = false;
    strikes = sign === "idle" || sign === "unreachable" ? strikes + 1 : 0;
    if (strikes < STRIKES || request() !== waiting) return;
    abandon(
      sign === "idle" ? "the server is not running the statement, and has not answered" : "the server does not answer",
    );
  };
  const timer = setInterval(check, CHECK_EVERY_MS).unref();
  return () => clearInterval(timer);
}
