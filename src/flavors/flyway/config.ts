// Reads Flyway's config files and variables into one list of keys. settings.ts gives them their meaning.

import { existsSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { messageOf, SettingsError } from "../../errors.ts";
import type { Variables } from "../layout.ts";
import { readToml, type TomlTable, tableIn } from "../toml.ts";
import { normalizeKey, parseProperties } from "./properties.ts";

export interface ConfigValue {
  /** As it was written, such as `flyway.outOfOrder` or `FLYWAY_OUT_OF_ORDER`. */
  readonly key: string;
  /** A list has commas between its items. */
  readonly value: string;
  readonly source: string;
  /** The value is written in one of the project's shared files, so it is no secret. */
  readonly isShared: boolean;
}

export const CONFIG_FILES: readonly string[] = ["flyway.conf", "flyway.toml", "flyway.user.toml"];
export const RESOURCES = "src/main/resources";

/**
 * Returns the values by normalized key. Later sources take precedence: Spring's files, the home folder, the project's
 * folder, `FLYWAY_CONFIG_FILES`, and the variables.
 */
export function readValues(root: string, env: Variables): Map<string, ConfigValue> {
  const home = env.HOME ?? env.USERPROFILE;
  const filesIn = (folder: string): string[] => CONFIG_FILES.map((name) => join(folder, name)).filter(existsSync);
  const personal = home && resolve(home) !== resolve(root) ? filesIn(home) : [];
  const named = (env.FLYWAY_CONFIG_FILES || undefined)?.split(",").map((path) => resolve(root, path.trim())) ?? [];
  const paths = [...personal, ...filesIn(root), ...named];
  // Flyway reads no .conf file once there is a TOML one.
  const toml = paths.filter((path) => path.endsWith(".toml"));
  const values = toml.length > 0 ? fromToml(toml, env) : paths.flatMap((path) => fromConf(path, env));
  const isPersonal = ({ source }: ConfigValue): boolean => personal.includes(source) || source.endsWith(".user.toml");
  const all = [
    ...fromSpring(root, env),
    ...values.map((each) => (isPersonal(each) ? { ...each, isShared: false } : each)),
    ...fromVariables(env),
  ];
  return new Map(all.map((each) => [normalizeKey(each.key), each]));
}

function fromVariables(env: Variables): ConfigValue[] {
  return Object.entries(env).flatMap(([key, value]) =>
    key.startsWith("FLYWAY_") && value !== undefined ? { key, value, source: key, isShared: false } : [],
  );
}

function fromConf(source: string, env: Variables): ConfigValue[] {
  return [...parseProperties(readText(source))]
    .filter(([key]) => key.startsWith("flyway."))
    .map(([key, written]) => {
      const value = written.replace(/\$\{(\w+)\}/g, (_, name) => env[name] ?? "");
      return { key, value, source, isShared: value === written };
    });
}

function fromToml(paths: readonly string[], env: Variables): ConfigValue[] {
  const files = paths.map((path) => ({ path, content: readToml(path) }));
  const chosen = files.map(({ content }) => tableIn(content, "flyway").environment).findLast(Boolean);
  const name = env.FLYWAY_ENVIRONMENT || String(chosen ?? "default");
  const environments = files.map(({ path, content }) => ({ path, table: tableIn(content, "environments", name) }));
  if (name !== "default" && environments.every(({ table }) => Object.keys(table).length === 0)) {
    throw new SettingsError(`There is no environment named "${name}" in ${paths.join(" or ")}.`, {
      hint: `Add [environments.${name}], or choose another with FLYWAY_ENVIRONMENT.`,
    });
  }
  const tables = [
    ...files.map(({ path, content }) => ({ path, table: tableIn(content, "flyway") })),
    ...environments.map(({ path, table }) => ({ path, table: { ...table, flyway: {}, ...tableIn(table, "flyway") } })),
  ];
  return tables.flatMap(({ path, table }) =>
    flatten(table, "flyway.").map(([key, written]) => {
      // Only the resolver named env is filled in. `$${` stands for `${`.
      const value = written.replace(/\$(\$?)\{env\.(\w+)\}/g, (whole, escaped, variable) =>
        escaped ? whole : (env[variable] ?? whole),
      );
      return { key, value, source: path, isShared: value === written };
    }),
  );
}

/** Reads `spring.flyway` and the data source from Spring Boot's main config file, without its profiles. */
function fromSpring(root: string, env: Variables): ConfigValue[] {
  const paths = ["yaml", "yml", "properties"].map((type) => join(root, RESOURCES, `application.${type}`));
  const entries = paths.filter(existsSync).flatMap((source) => {
    // Where Gradle fills in the file, a reference for Spring is written with a backslash before it.
    const text = readText(source).replaceAll("\\${", "${");
    const pairs = source.endsWith("properties") ? [...parseProperties(text)] : flatten(firstDocument(source, text), "");
    return pairs.map(([key, written]) => ({ key, written, source }));
  });
  const properties = new Map(entries.map(({ key, written }) => [key, written]));
  const fill = (text: string, outer: readonly string[]): string =>
    text.replace(/\$\{([\w.-]+)(?::([^}]*))?\}/g, (whole, name: string, usual?: string) => {
      const variable = name.toUpperCase().replaceAll(".", "_");
      const property = outer.includes(name) ? undefined : properties.get(name);
      const given = env[name] ?? env[variable.replaceAll("-", "")] ?? env[variable.replaceAll("-", "_")];
      return given ?? (property === undefined ? (usual ?? whole) : fill(property, [...outer, name]));
    });
  const values = entries.map(({ key, written, source }) => {
    const value = fill(written, [key]);
    return { key, value, source, isShared: value === written };
  });
  const own = values.filter(({ key }) => key.startsWith("spring.flyway."));
  const ofDataSource = values
    .filter(({ key }) => /^spring\.datasource\.(url|username|password)$/.test(key))
    .map((each) => ({ ...each, key: each.key.replace("datasource", "flyway").replace("username", "user") }));
  return [...ofDataSource, ...own];
}

function firstDocument(path: string, text: string): TomlTable {
  try {
    // Maven fills in @name@ when it builds, and YAML allows no value to start like that.
    const [document] = [Bun.YAML.parse(text.replace(/(?<=: +)@[\w.-]+@ *$/gm, '"$&"'))].flat();
    return tableIn({ document }, "document");
  } catch (cause) {
    throw new SettingsError(`${path} cannot be read as YAML: ${messageOf(cause)}.`, { hint: "Fix the file." });
  }
}

function flatten(table: TomlTable, prefix: string): [key: string, value: string][] {
  return Object.entries(table).flatMap(([name, value]): [string, string][] => {
    const isTable = typeof value === "object" && value !== null && !Array.isArray(value);
    return isTable ? flatten(value as TomlTable, `${prefix}${name}.`) : [[prefix + name, String(value ?? "")]];
  });
}

function readText(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (cause) {
    throw new SettingsError(`${path} cannot be read: ${messageOf(cause)}.`, { cause });
  }
}
