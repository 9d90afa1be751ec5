import { SettingsError } from "../../errors.ts";
import type { Flavor } from "../../flavors/flavor.ts";
import type { Output } from "../output/output.ts";
import type { Settings } from "./settings.ts";
import type { Sourced } from "./variables.ts";

/** Finds the database URL. A config's connection overrides the usual variables, but not one that --env names. */
export async function findDatabaseUrl(
  settings: Settings,
  flavor: Flavor,
  output: Output,
): Promise<Sourced<string> | undefined> {
  const { flags, variables, config } = settings;
  if (flags.db) return { value: flags.db, source: "the command line" };

  const named = flags.env ?? (config?.filename ? undefined : flags.e);
  if (named) {
    const found = variables.first([named]);
    if (found) return found;
    throw new SettingsError(`The variable ${named} is not set, so there is no database URL.`, {
      hint: "Set it in the environment or in .env, or give the URL with --db.",
    });
  }
  if (!config) return fromUsualVariables(settings, flavor, output);

  const { describesConnection, urlOfConfig, withConfigParameters } = await import("./config-url.ts");
  if (describesConnection(config.layers)) {
    return urlOfConfig(config.layers, flavor.configDefaults);
  }
  const found = fromUsualVariables(settings, flavor, output);
  return found && { ...found, value: withConfigParameters(found.value, config.layers) };
}

function fromUsualVariables(
  { variables }: Settings,
  { urlVariables }: Flavor,
  output: Output,
): Sourced<string> | undefined {
  const found = variables.first(urlVariables);
  if (!found || !variables.isFromFile(found.name)) return found;
  const ignored = variables.first(urlVariables.filter((name) => !variables.isFromFile(name)));
  if (ignored && ignored.value !== found.value) {
    output.warnOnce(`The database is the one that ${found.source} names, and not the one in ${ignored.source}.`);
  }
  return found;
}
