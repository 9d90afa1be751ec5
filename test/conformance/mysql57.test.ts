import { mysql57 } from "../support/servers/mysql.ts";
import { conformance } from "./suite.ts";

conformance(mysql57, { undoes: "data" });
