import type { Engine } from "../database/engine.ts";
import { schemeOf } from "../database/url.ts";
import { SettingsError } from "../errors.ts";
import { closest } from "../text.ts";

interface Registration {
  readonly schemes: readonly string[];
  /** Recognizes a driver's connection or pool by its members, so that no driver has to be loaded for this. */
  owns(client: object): boolean;
  load(): Promise<{ engine: Engine }>;
}

const registrations: Registration[] = [
  {
    schemes: ["sqlite", "sqlite3"],
    owns: (client) => has(client, "prepare", "exec") && !has(client, "execute"),
    load: () => import("./sqlite/index.ts"),
  },
  {
    schemes: ["postgres", "postgresql", "pgx", "pgx5"],
    owns: (client) => has(client, "query", "escapeLiteral") || has(client, "query", "totalCount"),
    load: () => import("./postgres/index.ts"),
  },
  {
    schemes: ["mysql", "mariadb"],
    owns: (client) => has(client, "query", "execute", "escapeId"),
    load: () => import("./mysql/index.ts"),
  },
  {
    schemes: ["clickhouse", "clickhouse+http", "clickhouse+https"],
    owns: () => false,
    load: () => import("./clickhouse/index.ts"),
  },
];

const UNSUPPORTED: Readonly<Record<string, string>> = {
  bigquery: "BigQuery",
  redshift: "Redshift",
  spanner: "Spanner",
  "spanner-postgres": "Spanner",
};

const URL_HINT = "Write it like sqlite3:app.db, postgres://user:password@host/database, mysql://… or clickhouse://….";

/** Makes `connect` use an engine for its schemes, replacing any engine that had them. */
export function registerEngine(engine: Engine): void {
  const schemes = engine.schemes.map((scheme) => scheme.toLowerCase());
  registrations.unshift({ schemes, owns: () => false, load: async () => ({ engine }) });
}

/** @param driver A scheme that takes the place of the URL's own in choosing the engine. */
export async function engineFor(url: string, driver?: string): Promise<Engine> {
  const own = schemeOf(url);
  if (own === undefined) throw new SettingsError("The database URL has no scheme.", { hint: URL_HINT });
  const scheme = driver?.toLowerCase() ?? own;
  const registration = registrations.find(({ schemes }) => schemes.includes(scheme));
  if (registration) return (await registration.load()).engine;

  if (Object.hasOwn(UNSUPPORTED, scheme)) {
    throw new SettingsError(`${UNSUPPORTED[scheme]} is not supported.`, {
      hint: "Drift works with SQLite, PostgreSQL, MySQL/MariaDB and ClickHouse.",
    });
  }
  const meant = closest(
    scheme,
    registrations.flatMap(({ schemes }) => schemes),
  );
  throw new SettingsError(`No engine has the scheme "${scheme}".`, {
    hint: meant ? `Did you mean "${meant}"?` : URL_HINT,
  });
}

export async function engineOwning(client: object): Promise<Engine | undefined> {
  return (await registrations.find(({ owns }) => owns(client))?.load())?.engine;
}

function has(client: object, ...members: string[]): boolean {
  return members.every((member) => member in client);
}
