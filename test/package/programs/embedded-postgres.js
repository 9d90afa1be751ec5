// Checks a migration on the embedded PostgreSQL, and prints the engine or the error. It must exit by itself.

import { Context, check } from "drift-migrate";

const sql = "-- drift:migrate\nCREATE EXTENSION vector;\n-- drift:rollback\nDROP EXTENSION vector;";
const outcome = await check(Context.fromSources({ "1_a.sql": sql }), { driver: "postgres" }).then(
  ({ scratch, findings }) => `${scratch.engine}: ${findings.length}`,
  ({ hint }) => hint,
);
console.log(outcome);
