import { pgbouncer } from "../support/servers/pgbouncer.ts";
import { conformance } from "./suite.ts";

conformance(pgbouncer, { undoes: "everything" });
