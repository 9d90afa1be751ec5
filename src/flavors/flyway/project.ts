// Where a Flyway project keeps its migrations, and which database it names.

import { existsSync, readdirSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { parametersOf, withParameters } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import type { ToolConfig, Variables } from "../layout.ts";
import { CONFIG_FILES, type ConfigValue, RESOURCES, readValues } from "./config.ts";
import { isUnresolved, listOf } from "./properties.ts";
import { SHARED_KEYS } from "./settings.ts";

const CLASS_PATH_FOLDER = "db/migration";
export const DEFAULT_FOLDER: string = `${RESOURCES}/${CLASS_PATH_FOLDER}`;
export const PROJECT_FILES: readonly string[] = [...CONFIG_FILES, DEFAULT_FOLDER, CLASS_PATH_FOLDER, RESOURCES];

/** Classes are looked for too, so that a run stops before one that is pending. */
const SOURCE_TREES = ["resources", "java", "kotlin"];
const CONNECTION = ["url", "user", "password"];

export function readConfig(root: string, variables: Variables): ToolConfig | undefined {
  const values = readValues(root, variables);
  const isThere = (name: string): boolean => existsSync(join(root, name));
  const isConfigured = [...values].some(
    ([key, { source }]) => !CONNECTION.includes(key) || !source.includes("application."),
  );
  const usual = [DEFAULT_FOLDER, CLASS_PATH_FOLDER].find(isThere);
  if (!usual && !isConfigured && !CONFIG_FILES.some(isThere)) return undefined;

  const vendor = /^jdbc:(\w+):/.exec(values.get("url")?.value ?? "")?.[1] ?? "{vendor}";
  const stated = ["locations", "callbacklocations"]
    .flatMap((key) => listOf(values.get(key)?.value))
    .map((location) => location.replace("{vendor}", vendor));
  const folders = values.get("locations")?.value
    ? []
    : usual
      ? foldersOf(CLASS_PATH_FOLDER, root)
      : [commandLineFolder(root)];
  const settings = [...values].filter(([key]) => !CONNECTION.includes(key)).map(([, each]) => each);
  const shared = settings.flatMap(({ key, isShared }) => (isShared ? key : []));
  return {
    source: (values.get("url") ?? values.get("locations"))?.source ?? join(root, usual ?? "flyway.conf"),
    folders: stated.some((location) => /[{*?]|^(s3|gcs):/.test(location))
      ? undefined
      : [...folders, ...stated.flatMap((location) => foldersOf(location, root))],
    settings: {
      ...Object.fromEntries(settings.map(({ key, value }) => [key, value])),
      [SHARED_KEYS]: shared.join(),
    },
    url: () => urlOf(values),
  };
}

/** With no location, the command line of Flyway has used `sql` and `migrations`. */
function commandLineFolder(root: string): string {
  const usual = join(root, existsSync(join(root, RESOURCES)) ? DEFAULT_FOLDER : "sql");
  return ["sql", "migrations"].map((name) => join(root, name)).find(existsSync) ?? usual;
}

function foldersOf(location: string, root: string): string[] {
  const path = /^filesystem:(.*)$/s.exec(location)?.[1];
  if (path !== undefined) return [isAbsolute(path) ? path : join(root, path)];
  const name = location.replace(/^classpath:/, "");
  const foundIn = (set: string): string[] =>
    SOURCE_TREES.map((tree) => join(root, "src", set, tree, name)).filter(existsSync);
  // A Gradle build may keep its migrations in a source set of their own.
  const sets = existsSync(join(root, RESOURCES))
    ? readdirSync(join(root, "src")).filter((set) => !/test/i.test(set))
    : [];
  const [found = [], ...others] = (foundIn("main").length > 0 ? ["main"] : sets)
    .map(foundIn)
    .filter(({ length }) => length);
  if (found.length > 0 && others.length === 0) return found;
  return [existsSync(join(root, name)) ? join(root, name) : join(root, RESOURCES, name)];
}

function urlOf(values: ReadonlyMap<string, ConfigValue>): string | undefined {
  if (!values.get("url")?.value) return undefined;
  const [url = "", user, password] = CONNECTION.map((name) => {
    const found = values.get(name);
    if (!found || !isUnresolved(found.value) || found.source === found.key) return found?.value;
    throw new SettingsError(`${found.key} in ${found.source} refers to something that Drift cannot fill in.`, {
      hint: `Set the variable that it names, or FLYWAY_${name.toUpperCase()}, or give the URL with --db.`,
    });
  });
  if (/^jdbc:sqlite:/i.test(url)) return url;
  const stated = parametersOf(url);
  const login = Object.entries({ user, password }).filter(([name, value]) => value && !stated.has(name));
  return withParameters(url, new Map(login));
}
