import { nativeClickhouse } from "../support/servers/clickhouse.ts";
import { conformance } from "./suite.ts";

conformance(nativeClickhouse, { undoes: "nothing" });
