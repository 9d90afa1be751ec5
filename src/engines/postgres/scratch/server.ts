import type { Session } from "../../../database/engine.ts";
import type { ScratchRequest } from "../../../database/scratch-tools.ts";
import { withDatabase, withParameters } from "../../../database/url.ts";
import { ConnectionError } from "../../../errors.ts";
import { engine, open } from "../index.ts";
import { parsePostgresUrl } from "../url.ts";
import { createWithLocale, type Model } from "./model.ts";
import type { Roles } from "./roles.ts";

/** Where scratch databases live: on a server, or in the embedded PostgreSQL. */
export interface ScratchServer {
  create(name: string, original?: string): Promise<void>;
  open(name: string): Promise<Session>;
  drop(name: string): Promise<void>;
  close?(): Promise<void>;
}

export async function connectToServer(request: ScratchRequest, model: Model, roles: Roles): Promise<ScratchServer> {
  const { url, options } = request;
  const admin = await openAdmin(request);
  await roles.waitForTurn(admin, request).catch(async (error: unknown) => {
    await admin.close();
    throw error;
  });
  // JIT compilation of the catalog queries takes longer than running them.
  const parameters = new Map<string, string | undefined>([["jit", "off"]]);
  if (request.target) parameters.set("search_path", model.searchPath);
  const databases = new Set<string>();

  return {
    create(name, original) {
      databases.add(name);
      return createWithLocale(model, admin, name, original);
    },
    open: (name) =>
      open(parsePostgresUrl(withParameters(withDatabase(url, name), parameters), options), {
        ...options,
        onlyDriftQueries: true,
      }),
    async drop(name) {
      databases.delete(name);
      // This uses a new session, because the server may have closed the idle one.
      const session = await openAdmin({ ...request, signal: undefined });
      try {
        const [server] = await session.query("SELECT current_setting('server_version_num')::int >= 130000 AS forces");
        await session.exec(`DROP DATABASE IF EXISTS ${name}${server?.forces ? " WITH (FORCE)" : ""}`);
        if (databases.size === 0) await roles.dropOwn(session);
      } finally {
        await session.close();
      }
    },
    close: () => admin.close(),
  };
}

/** Prefers the `postgres` database, because the URL's own may be the target. */
function openAdmin({ url, options, signal }: ScratchRequest): Promise<Session> {
  return engine.open(withDatabase(url, "postgres"), { ...options, signal }).catch((error: unknown) => {
    if (!(error instanceof ConnectionError && /database|pg_hba/.test(error.message))) throw error;
    return engine.open(url, { ...options, signal });
  });
}
