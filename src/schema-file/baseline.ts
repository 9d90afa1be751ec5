import type { Connection } from "../database/connection.ts";
import { schemaToolsOf } from "../database/schema-tools.ts";
import { idOf, migratedObjects } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import { list } from "../text.ts";
import { writeObjects } from "./write.ts";

export interface Baseline {
  /** Empty if the database is. */
  readonly sql: string;
  readonly warnings: readonly string[];
}

/** Writes a database's schema as the SQL of a first migration. Unlike a schema file, it leaves out the history table. */
export async function baselineOf({ session, origin }: Connection, historyTable: string): Promise<Baseline> {
  const tools = await schemaToolsOf(session.engine);
  const schema = await tools.read(session, { historyTable, url: origin.url });
  const { objects, cyclicObjects } = orderObjects(migratedObjects(schema));
  const lacking = schema.unsupported.map(idOf).sort();
  const exposed = objects.filter(({ restricted }) => restricted).map(idOf);
  const warnings = [
    exposed.length > 0 && `The baseline has no privileges, so anyone may run ${list(exposed)}. Add a REVOKE by hand.`,
    lacking.length > 0 && `The baseline lacks what Drift cannot write: ${list(lacking, 20)}. Add these by hand.`,
    cyclicObjects.length > 0 && `The baseline may not run: there is a cycle among ${list(cyclicObjects.map(idOf))}.`,
  ];
  return {
    sql: objects.length > 0 ? writeObjects(objects, tools, session.engine.dialect).join("\n\n") : "",
    warnings: warnings.filter((warning) => warning !== false),
  };
}
