import { sqlite } from "../support/servers/sqlite.ts";
import { conformance } from "./suite.ts";

conformance(sqlite, { undoes: "everything", embedded: true });
