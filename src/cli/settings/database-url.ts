import { parseServerUrl, redactUrls } from "../../database/url.ts";
import { standardUrl } from "../../engines/registry.ts";
import { SettingsError } from "../../errors.ts";
import type { Flavor } from "../../flavors/flavor.ts";
import type { ToolConfig } from "../../flavors/layout.ts";
import { variablesOf } from "../options.ts";
import type { Output } from "../output/output.ts";
import type { Config, ConfigLayer } from "./config.ts";
import type { Settings } from "./settings.ts";
import type { Sourced, Variables } from "./variables.ts";

export interface DatabaseUrl extends Sourced<string> {
  /** A variable that names another database, and that the config overrides. */
  readonly overrides?: string | undefined;
}

/**
 * Finds the database URL. In order of precedence it comes from a flag, the chosen environment, Drift's own variables,
 * the rest of the config, or the flavor's usual variables.
 */
export async function findDatabaseUrl(
  { flags, variables, config }: Settings,
  flavor: Flavor,
  output: Output,
  tool?: ToolConfig,
): Promise<DatabaseUrl | undefined> {
  if (flags.db) return { value: flags.db, source: "the command line" };
  const named = flags.env ?? (config?.filename ? undefined : flags.e);
  if (named) return fromNamedVariable(named, variables);

  const layer = config?.layers.find(namesDatabase);
  const isChosen = config?.environment !== undefined && layer === config.layers[0];
  const own = isChosen ? undefined : fromOwnVariables(variables);
  if (own) return own;

  if (!config) return fromTool(variables, flavor, output, tool);
  const { withConfigParameters } = await import("./config-url.ts");
  if (!layer) {
    const found = fromTool(variables, flavor, output, tool);
    return found && { ...found, value: withConfigParameters(found.value, config.layers) };
  }

  const url = await fromConfig(config, variables, flavor);
  // An env file names the everyday database, and choosing an environment is the way to leave it.
  const other = [...variablesOf("db"), ...flavor.urlVariables]
    .flatMap((name) => (isChosen && variables.isFromFile(name) ? [] : (variables.peek(name) ?? [])))
    .at(0);
  if (!other || addressOf(other.value) === addressOf(url.value)) return url;
  output.warnOnce(
    `The database is ${addressOf(url.value)}, from ${url.source}, and not ${addressOf(other.value)}, from ${other.source}.`,
  );
  return { ...url, overrides: other.source };
}

/** Returns the server and database that a URL names, or its file, without the login and the parameters. */
export function addressOf(address: string): string {
  try {
    const url = standardUrl(address);
    const file = /^[\w+.-]*:(?!\/\/)([^?]*)/.exec(url)?.[1];
    if (file !== undefined) return /[@=]/.test(file) ? redactUrls(url) : file;
    const { host, port, database = "", parameters } = parseServerUrl(url);
    const server = parameters.get("socket") ?? parameters.get("host") ?? host ?? "";
    return `${server}${port ? `:${port}` : ""}/${database}`;
  } catch {
    return redactUrls(address);
  }
}

function namesDatabase({ values }: ConfigLayer): boolean {
  return [values.env, values.url, values.database, values.host].some((value) => value !== undefined);
}

/** A layer's `env` stands for the `url` that the variable holds. */
async function fromConfig({ layers }: Config, variables: Variables, flavor: Flavor): Promise<Sourced<string>> {
  const first = layers.find(({ values }) => values.env !== undefined || values.url !== undefined);
  const resolved = layers.map((layer): ConfigLayer => {
    if (layer !== first || layer.values.env === undefined) return layer;
    const { value, source } = fromNamedVariable(layer.values.env, variables);
    return {
      values: { ...layer.values, url: value },
      sourceOf: (key) => (key === "url" ? source : layer.sourceOf(key)),
    };
  });
  return (await import("./config-url.ts")).urlOfConfig(resolved, flavor.configDefaults);
}

function fromOwnVariables(variables: Variables): Sourced<string> | undefined {
  const url = variables.forOption("db");
  const named = url ? undefined : variables.forOption("env");
  return named ? fromNamedVariable(named.value, variables) : url;
}

function fromNamedVariable(name: string, variables: Variables): Sourced<string> {
  const found = variables.firstUrl([name]);
  if (found) return found;
  throw new SettingsError(`The variable ${name} is not set, so there is no database URL.`, {
    hint: "Set it in the environment or in .env, or give the URL with --db. To choose one of the config's environments, use --environment or DRIFT_ENVIRONMENT.",
  });
}

/** Finds the database that the flavor's own tool would use. */
function fromTool(
  variables: Variables,
  flavor: Flavor,
  output: Output,
  tool?: ToolConfig,
): Sourced<string> | undefined {
  const value = tool?.url?.();
  const found =
    tool && value !== undefined
      ? { value, source: tool.source }
      : fromUsualVariables(variables, tool?.urlVariables ?? flavor.urlVariables, output);
  return found && { ...found, value: tool?.adaptUrl?.(found.value) ?? found.value };
}

function fromUsualVariables(
  variables: Variables,
  urlVariables: readonly string[],
  output: Output,
): Sourced<string> | undefined {
  const found = variables.firstUrl(urlVariables);
  if (!found || !variables.isFromFile(found.name)) return found;
  const ignored = variables.first(urlVariables.filter((name) => !variables.isFromFile(name)));
  if (ignored && ignored.value !== found.value) {
    output.warnOnce(`The database is the one that ${found.source} names, and not the one in ${ignored.source}.`);
  }
  return found;
}
