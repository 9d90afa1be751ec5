import type { Engine } from "../database/engine.ts";
import { schemeOf } from "../database/url.ts";
import { SettingsError } from "../errors.ts";
import { closest } from "../text.ts";
import { fromApplicationUrl } from "./application-url.ts";
import { withLibpqParameters } from "./libpq-url.ts";
import { withMysqlParameters } from "./mysql-url.ts";

interface Registration {
  readonly schemes: readonly string[];
  /** Recognizes a driver's connection or pool by its members, so that no driver has to be loaded for this. */
  owns(client: object): boolean;
  /** Rewrites other drivers' parameters as the engine's own. */
  readonly adapt?: (url: string) => string;
  load(): Promise<{ engine: Engine }>;
}

const BUILT_IN: readonly Registration[] = [
  {
    schemes: ["sqlite", "sqlite3"],
    owns: (client) => has(client, "prepare", "exec") && !has(client, "execute"),
    load: () => import("./sqlite/index.ts"),
  },
  {
    schemes: ["postgres", "postgresql", "pgx", "pgx5"],
    owns: (client) => has(client, "query", "escapeLiteral") || has(client, "query", "totalCount"),
    adapt: withLibpqParameters,
    load: () => import("./postgres/index.ts"),
  },
  {
    schemes: ["mysql", "mariadb"],
    owns: (client) => has(client, "query", "execute", "escapeId"),
    adapt: withMysqlParameters,
    load: () => import("./mysql/index.ts"),
  },
  {
    schemes: ["clickhouse", "clickhouse+http", "clickhouse+https"],
    owns: () => false,
    load: () => import("./clickhouse/index.ts"),
  },
];

const registrations = [...BUILT_IN];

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

/** Turns an application's own address, such as a JDBC URL, into one that its engine reads. Doing so twice is harmless. */
export function standardUrl(text: string, driver?: string): string {
  const address = text.trim();
  const scheme = schemeOf(address);
  const chosen = registrationFor(driver?.toLowerCase() ?? scheme);
  // An engine that is chosen already reads a URL of any scheme by its own rules, but JDBC's has two schemes.
  const isReadable = chosen && scheme && !(scheme === "jdbc" && BUILT_IN.includes(chosen));
  const url = isReadable ? address : fromApplicationUrl(address);
  return (chosen ?? registrationFor(schemeOf(url)))?.adapt?.(url) ?? url;
}

/** @param driver A scheme that takes the place of the URL's own in choosing the engine. */
export async function engineFor(url: string, driver?: string): Promise<Engine> {
  const own = schemeOf(url);
  if (own === undefined) throw new SettingsError("The database URL has no scheme.", { hint: URL_HINT });
  const scheme = driver?.toLowerCase() ?? own;
  const registration = registrationFor(scheme);
  if (registration) return (await registration.load()).engine;

  if (Object.hasOwn(UNSUPPORTED, scheme)) {
    throw new SettingsError(`${UNSUPPORTED[scheme]} is not supported.`, {
      hint: "Drift works with SQLite, PostgreSQL, MySQL/MariaDB and ClickHouse.",
    });
  }
  if (scheme === "jdbc") {
    throw new SettingsError("This JDBC URL is for a database that Drift does not support.", {
      hint: "Drift reads jdbc:postgresql:, jdbc:mysql:, jdbc:mariadb:, jdbc:sqlite: and jdbc:clickhouse:.",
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

/** Whether the URL's scheme belongs to one engine and the driver to another. */
export function namesOtherEngine(url: string, driver: string): boolean {
  const [own, chosen] = [registrationFor(schemeOf(url)), registrationFor(driver.toLowerCase())];
  return own !== undefined && chosen !== undefined && own !== chosen;
}

export async function engineOwning(client: object): Promise<Engine | undefined> {
  return (await registrations.find(({ owns }) => owns(client))?.load())?.engine;
}

function registrationFor(scheme = ""): Registration | undefined {
  return registrations.find(({ schemes }) => schemes.includes(scheme));
}

function has(client: object, ...members: string[]): boolean {
  return members.every((member) => member in client);
}
