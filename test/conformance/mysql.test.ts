import { mysql } from "../support/servers/mysql.ts";
import { conformance } from "./suite.ts";

conformance(mysql, { undoes: "data" });
