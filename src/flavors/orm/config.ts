// What the configs of Prisma and Drizzle have in common.

import { existsSync, readFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { messageOf, SettingsError } from "../../errors.ts";
import type { ToolConfig, Variables } from "../layout.ts";
import type { Value } from "./script-config.ts";

/** Drift's variable, which applies where the tool's config gives no URL. */
const OWN_VARIABLE = "DB_URL";

export function firstExisting(root: string, names: readonly string[]): string | undefined {
  return names.map((name) => join(root, name)).find((path) => existsSync(path));
}

export function readConfigFile(path: string): string {
  try {
    return readFileSync(path, "utf8").replace(/^\uFEFF/, "");
  } catch (cause) {
    throw new SettingsError(`${path} cannot be read: ${messageOf(cause)}.`, { cause, hint: "Check its permissions." });
  }
}

export function pathFrom(folder: string, path: string): string {
  return isAbsolute(path) ? path : join(folder, path);
}

/** Says where the database's URL comes from, given what the config has for it. */
export function urlSource(
  value: Value,
  source: string,
  variables: Variables,
): Pick<ToolConfig, "url" | "urlVariables"> {
  if (value.kind === "text") {
    return value.variable ? { urlVariables: [value.variable, OWN_VARIABLE] } : { url: () => value.text };
  }
  const url = (): undefined => {
    if (variables[OWN_VARIABLE]) return undefined;
    throw new SettingsError(
      `${source} does not give the database's URL in a form that Drift can read without running it.`,
      {
        hint: `Pass --db URL, name the variable that holds it with --env NAME, or set ${OWN_VARIABLE}.`,
      },
    );
  };
  return { url, urlVariables: [OWN_VARIABLE] };
}

/** @param path Not percent-encoded, as both tools take it. */
export function sqliteUrl(path: string, query = ""): string {
  return `sqlite:${path.replace(/[%+#]/g, encodeURIComponent)}${query}`;
}
