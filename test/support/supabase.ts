import { existsSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "./project.ts";
import { installed } from "./servers/server.ts";

const CLI = join(checkout, `test/tools/node_modules/@supabase/cli-${process.platform}-${process.arch}/bin/supabase`);
const QUIET = {
  DO_NOT_TRACK: "1",
  SUPABASE_TELEMETRY_DISABLED: "1",
  SUPABASE_NO_UPDATE_NOTIFIER: "1",
  SUPABASE_NO_KEYRING: "1",
};

export const hasSupabase = installed("The Supabase CLI", existsSync(CLI));

/** How to run the real Supabase CLI in a project. */
export function supabaseCommand({ root }, url, ...args) {
  return {
    command: [CLI, ...args, "--db-url", `${url.replace(/\?.*/, "")}?sslmode=disable`, "--yes"],
    options: { cwd: root, env: { HOME: root, ...QUIET } },
  };
}
