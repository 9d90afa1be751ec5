import { afterAll, setDefaultTimeout } from "bun:test";
import { cleanUp } from "./cleanup.ts";

// A developer's own settings must never point a test at a real database.
for (const name of Object.keys(process.env)) {
  if (/^(DB_URL|DATABASE_URL|PG[A-Z_]+|MYSQL_\w+|DBMATE_\w+|RAMBLER_\w+|DRIFT_(?!TEST_)\w+)$/.test(name)) {
    delete process.env[name];
  }
}

setDefaultTimeout(120_000);
afterAll(cleanUp, 120_000);
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => cleanUp().finally(() => process.exit(130)));
