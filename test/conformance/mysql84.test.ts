import { mysql84 } from "../support/servers/mysql.ts";
import { conformance } from "./suite.ts";

conformance(mysql84, { undoes: "data" });
