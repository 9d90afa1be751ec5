import type { TenantTools } from "../../database/tenant-tools.ts";

export const tenantTools: TenantTools = {
  databases: "SELECT name FROM system.databases WHERE lower(name) NOT IN ('system', 'information_schema')",
  serverDatabase: "system",
};
