import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../cleanup.ts";
import { shared, uniqueName } from "./server.ts";

const folder = shared(() => temporaryFolder("sqlite"));

/** No server, in the shape of the others. */
export const sqlite = {
  name: "sqlite",
  available: true,
  url: async (database) => `sqlite3:${join(folder(), database)}.db`,
  async freshUrl() {
    const url = await sqlite.url(uniqueName());
    writeFileSync(url.slice("sqlite3:".length), "");
    return url;
  },
  sleep: (seconds) =>
    `WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < ${seconds * 5e6}) SELECT count(*) FROM c`,
  createTable: (name) => `CREATE TABLE ${name} (n int)`,
};
