import type { TenantTools } from "../../database/tenant-tools.ts";
import { parametersOf, withParameters } from "../../database/url.ts";
import { postgres } from "../../sql/postgres.ts";
import { connectionPool } from "./pool.ts";
import { isUserSchema } from "./schema/catalog.ts";

/** These go back to the search path that the connection logged in with. */
const RESETS_PATH = /\b(reset|discard)\s+"?(all|search_path)\b|\bsearch_path\W+(to\s+)?(default|null)\b/i;

export const tenantTools: TenantTools = {
  databases: `SELECT datname AS name FROM pg_catalog.pg_database
    WHERE datallowconn AND NOT datistemplate AND datname <> 'postgres'`,
  serverDatabase: "postgres",
  schemas: {
    list: `SELECT nspname AS name FROM pg_catalog.pg_namespace n WHERE ${isUserSchema("n")}`,
    urlOf(url, schema) {
      const path = [postgres.quoteIdentifier(schema), parametersOf(url).get("search_path")];
      return withParameters(url, new Map([["search_path", path.filter(Boolean).join(",")]]));
    },
    poolFor: (texts) => (texts.some((text) => RESETS_PATH.test(text)) ? undefined : connectionPool()),
  },
};
