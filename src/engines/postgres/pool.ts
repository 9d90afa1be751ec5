// Passes connections on from one tenant's schema to the next. A new server process costs more than most migrations.

import type { SessionPool } from "../../database/tenant-tools.ts";
import type { ChosenHost } from "./hosts.ts";
import { logIn, open } from "./index.ts";
import { parsePostgresUrl } from "./url.ts";

/** The server process remembers every table that it has used, so it is replaced now and then. */
const MOST_USES = 100;

export function connectionPool(): SessionPool {
  const idle: { login: ChosenHost; uses: number }[] = [];
  const takeIdle = (): (typeof idle)[number] | undefined => {
    while (idle.at(-1)?.login.connection.lost) void idle.pop()?.login.connection.close();
    return idle.pop();
  };
  return {
    async open(text, options) {
      const url = parsePostgresUrl(text, options);
      // `RESET search_path` goes back to the login's, which therefore must not be any tenant's.
      const neutral = { ...url, settings: new Map([...url.settings, ["search_path", '""']]) };
      const { login, uses } = takeIdle() ?? { login: await logIn(neutral, options.signal), uses: 0 };
      return open(url, options, login, async (clean) => {
        if (clean && uses < MOST_USES && (await wipe(login))) idle.push({ login, uses: uses + 1 });
        else await login.connection.close();
      });
    },
    async close() {
      await Promise.allSettled(idle.splice(0).map(({ login }) => login.connection.close()));
    },
  };
}

/** Returns false if the connection cannot be used again. */
async function wipe({ connection }: ChosenHost): Promise<boolean> {
  if (connection.lost || connection.inTransaction) return false;
  try {
    await connection.restoreEncoding();
    await connection.send([{ sql: "DISCARD ALL", simple: true }]);
    return true;
  } catch {
    return false;
  }
}
