// The interface that an engine implements for --each-database and --each-schema.

import type { Engine } from "./engine.ts";

/** Opens sessions, and may use one connection for several of them in turn. */
export interface SessionPool extends Pick<Engine, "open"> {
  close(): Promise<void>;
}

export interface TenantTools {
  /** Selects the `name` of each database, apart from the server's own. */
  readonly databases: string;
  /** A database that every server has, for when the URL's own does not exist. */
  readonly serverDatabase: string;
  /** Absent if the engine has no schemas within a database. */
  readonly schemas?: {
    /** Selects the `name` of each schema, apart from the server's own and Drift's. */
    readonly list: string;
    /** The URL under which plain names mean this schema. Its sessions are opened with `tenantSchema`. */
    urlOf(url: string, schema: string): string;
    /** Takes the texts of the migrations. Returns undefined if they need a new connection for each schema. */
    poolFor(texts: readonly string[]): SessionPool | undefined;
  };
}
