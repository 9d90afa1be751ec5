import { DatabaseError, SettingsError } from "../../errors.ts";
import { pause, throwIfInterrupted } from "../../pause.ts";
import { Endpoint, newRunnerId } from "./endpoint.ts";
import { connectionError, type FailedRoute, isUnanswered } from "./errors.ts";
import { HttpProtocol } from "./http.ts";
import { offer } from "./offer.ts";
import type { Protocol } from "./protocol.ts";
import { ServerSettings, type SettingRow } from "./settings.ts";
import type { ClickHouseUrl, Login } from "./url.ts";

export interface Route {
  readonly endpoint: Endpoint;
  readonly settings: ServerSettings;
}

/** HTTP is tried alone for this long. A firewall that drops its packets must not cost the whole connect timeout. */
const HEAD_START_MS = 400;

const OLDEST = { major: 18, minor: 16 };

/** Connects by HTTP if that answers, and otherwise by the native protocol if the URL has a port for it. */
export async function findRoute(target: ClickHouseUrl, login: Login, signal: AbortSignal | undefined): Promise<Route> {
  const runner = newRunnerId();
  const decided = new AbortController();
  const expired = AbortSignal.timeout(target.connectSeconds * 1000);
  const stop = AbortSignal.any([decided.signal, expired, signal ?? expired]);
  const attempts: Attempt[] = [];
  const start = (protocol: Protocol): Attempt => {
    const attempt = new Attempt(new Endpoint(protocol, runner), target, stop);
    attempts.push(attempt);
    return attempt;
  };

  let route: Route | undefined;
  try {
    const http = start(new HttpProtocol(target, login, runner));
    let chosen = http;
    if (target.nativePort !== undefined) {
      await http.settledWithin(HEAD_START_MS);
      if (!http.answered) {
        const { NativeProtocol } = await import("./native/protocol.ts");
        chosen = await prefer(http, start(new NativeProtocol(target, target.nativePort, login)));
      }
    }
    await chosen.settled;
    throwIfInterrupted(signal);
    route = chosen.route;
    if (route) return route;
    if (!chosen.answered) throw connectionError(target, attempts);
    throw chosen.error instanceof DatabaseError ? connectionError(target, [chosen]) : chosen.error;
  } finally {
    decided.abort();
    for (const { endpoint } of attempts) if (endpoint !== route?.endpoint) await endpoint.close();
  }
}

async function prefer(http: Attempt, native: Attempt): Promise<Attempt> {
  const started = performance.now();
  await Promise.race([http.settled, native.settled]);
  if (http.answered) return http;
  await native.settled;
  // On a slow network or a busy machine, HTTP gets as much more time as the native protocol has needed.
  if (native.answered) await http.settledWithin(performance.now() - started);
  else await http.settled;
  return http.answered || !native.answered ? http : native;
}

/** One try to log in and read the server's settings. */
class Attempt implements FailedRoute {
  readonly settled: Promise<void>;
  route: Route | undefined;
  error: unknown;

  constructor(
    readonly endpoint: Endpoint,
    target: ClickHouseUrl,
    signal: AbortSignal,
  ) {
    this.settled = this.#connect(target, signal).catch((error: unknown) => {
      this.error = error;
    });
  }

  get port(): number {
    return this.endpoint.protocol.port;
  }

  /** It has succeeded, or has failed in a way that another protocol would too, as with a wrong password. */
  get answered(): boolean {
    return this.route !== undefined || (this.error !== undefined && !isUnanswered(this.error));
  }

  async settledWithin(milliseconds: number): Promise<void> {
    const done = new AbortController();
    await Promise.race([this.settled, pause(milliseconds, done.signal).catch(() => {})]);
    done.abort();
  }

  async #connect(target: ClickHouseUrl, signal: AbortSignal): Promise<void> {
    const { endpoint } = this;
    const placed = await endpoint.openSession(signal);
    requireVersion(placed.version);
    const request = { rows: true, signal, queryId: endpoint.nextQueryId(), setup: { settings: new Map() } };
    const { rows } = await offer(placed.session, ServerSettings.query(target.settings.keys()), request);
    endpoint.keep(placed);
    this.route = { endpoint, settings: new ServerSettings(rows as unknown as SettingRow[]) };
  }
}

function requireVersion(version: string): void {
  const [major = 0, minor = 0] = version.split(".").map(Number);
  if (major > OLDEST.major || (major === OLDEST.major && minor >= OLDEST.minor)) return;
  const oldest = `${OLDEST.major}.${OLDEST.minor}`;
  throw new SettingsError(`The server is ClickHouse ${version}, and Drift needs ${oldest} or later.`, {
    hint: "Upgrade the server. Nothing was changed.",
  });
}
