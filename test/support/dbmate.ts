import { existsSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "./project.ts";
import { installed } from "./servers/server.ts";

/** The real dbmate, from test/tools. */
export const dbmateProgram = join(
  checkout,
  `test/tools/node_modules/@dbmate/${process.platform}-${process.arch}/bin/dbmate`,
);
export const hasDbmate = installed("dbmate", existsSync(dbmateProgram));
