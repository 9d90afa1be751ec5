import { oldestPostgres } from "../support/servers/postgres.ts";
import { conformance } from "./suite.ts";

conformance(oldestPostgres, { undoes: "everything" });
