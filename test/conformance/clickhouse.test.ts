import { clickhouse } from "../support/servers/clickhouse.ts";
import { conformance } from "./suite.ts";

conformance(clickhouse, { undoes: "nothing" });
