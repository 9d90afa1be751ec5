import type { TenantTools } from "../../database/tenant-tools.ts";
import { ALL_ROWS } from "./quote.ts";

export const tenantTools: TenantTools = {
  databases: `SELECT SCHEMA_NAME AS name FROM information_schema.SCHEMATA
    WHERE SCHEMA_NAME NOT IN ('information_schema', 'mysql', 'performance_schema', 'sys') ${ALL_ROWS}`,
  serverDatabase: "information_schema",
};
