import { postgres } from "../support/servers/postgres.ts";
import { conformance } from "./suite.ts";

conformance(postgres, { undoes: "everything" });
