// Builds a database URL from a config's keys.

import { parametersOf, parseServerUrl, schemeOf, withParameters } from "../../database/url.ts";
import { standardUrl } from "../../engines/registry.ts";
import { SettingsError } from "../../errors.ts";
import { type ConfigLayer, type ConfigValues, lookUp, type UrlKey } from "./config.ts";
import type { Sourced } from "./variables.ts";

/** How one driver's keys go into a URL. */
interface UrlForm {
  /** `database` is a file name, perhaps with parameters, and the other keys do not apply. */
  readonly isFile?: true;
  /** The URL parameter that a key becomes. */
  readonly parameters?: Partial<Record<UrlKey, string>>;
}

const FILE: UrlForm = { isFile: true };
const WITH_SCHEMAS: UrlForm = { parameters: { schema: "search_path", sslmode: "sslmode", role: "role" } };
const FORMS = new Map(
  Object.entries({ sqlite: FILE, sqlite3: FILE, postgres: WITH_SCHEMAS, postgresql: WITH_SCHEMAS }),
);

const ADDRESS_KEYS: readonly UrlKey[] = ["database", "host", "port", "user", "password", "driver", "protocol"];
const ADDRESS_PARAMETERS = {
  host: ["host", "hostaddr", "socket"],
  port: ["port"],
  user: ["user", "username"],
  password: ["password"],
  database: ["dbname", "database"],
};

/** Returns the same URL with another file, keeping its parameters. */
export function withFile(url: string, path: string): string {
  return `${schemeOf(url)}:${path.replace(/[%+#?]/g, encodeURIComponent)}${/\?.*/s.exec(url)?.[0] ?? ""}`;
}

/** A `url` overrides the address keys of lower layers. Keys in its own or a higher layer override parts of it. */
export function urlOfConfig(layers: readonly ConfigLayer[], defaults: ConfigValues = {}): Sourced<string> {
  const stated = lookUp(layers, "url");
  const url = stated && { ...stated, value: standardUrl(stated.value) };
  const effective = url ? layers.slice(0, layers.findIndex(({ values }) => values.url) + 1) : layers;
  const given = ADDRESS_KEYS.flatMap((key) => lookUp(effective, key) ?? []);
  const source = [...new Set([url, ...given].flatMap((part) => part?.source ?? []))].join(" and ");
  if (url && given.length === 0) return { value: withConfigParameters(url.value, layers), source };

  const fallback = { values: url ? partsOf(url.value) : defaults, sourceOf: () => source };
  const address = assemble([...effective, fallback], source);
  const query = url && !address.includes("?") ? remainingQuery(url.value, effective) : "";
  return { value: withConfigParameters(address + query, [...layers, fallback]), source };
}

/** A URL may give its address in parameters, as JDBC's and lists of hosts do. Those must yield to the keys too. */
function remainingQuery(url: string, layers: readonly ConfigLayer[]): string {
  const replaced = Object.entries(ADDRESS_PARAMETERS).flatMap(([key, names]) =>
    lookUp(layers, key as UrlKey) ? names : [],
  );
  if (replaced.includes("host") && parametersOf(url).get("port")?.includes(",")) replaced.push("port");
  return /\?.*/s.exec(withParameters(url, new Map(replaced.map((name) => [name, undefined]))))?.[0] ?? "";
}

/** Adds `schema`, `sslmode` and `role`, where the engine has them and the URL does not give its own. */
export function withConfigParameters(address: string, layers: readonly ConfigLayer[]): string {
  const url = standardUrl(address);
  const stated = parametersOf(url);
  return Object.entries(FORMS.get(schemeOf(url) ?? "")?.parameters ?? {}).reduce((result, [key, parameter]) => {
    const value = lookUp(layers, key as UrlKey)?.value;
    if (value === undefined || stated.has(parameter)) return result;
    return `${result}${result.includes("?") ? "&" : "?"}${parameter}=${encodeURIComponent(value)}`;
  }, url);
}

function assemble(layers: readonly ConfigLayer[], source: string): string {
  const part = (key: UrlKey): string => lookUp(layers, key)?.value ?? "";
  for (const key of ["driver", "database"] as const) {
    if (part(key) !== "") continue;
    throw new SettingsError(`The connection in ${source} has no "${key}".`, { hint: 'Add it, or give a "url".' });
  }
  const scheme = part("driver").toLowerCase();
  if (schemeOf(`${scheme}:`) !== scheme) {
    throw new SettingsError(`The driver in ${lookUp(layers, "driver")?.source} cannot be "${part("driver")}".`, {
      hint: "Use sqlite, postgresql, mysql or clickhouse.",
    });
  }
  if (FORMS.get(scheme)?.isFile) {
    return `${scheme}:${part("database").replace(/^[^?]*/, (path) => path.replace(/[%+#]/g, encodeURIComponent))}`;
  }
  if (!/^\d*$/.test(part("port"))) {
    throw new SettingsError(`The port in ${lookUp(layers, "port")?.source} is not a number.`, {
      hint: "Give only digits.",
    });
  }

  const encoded = (key: UrlKey): string => encodeURIComponent(part(key));
  const login = part("password") ? `${encoded("user")}:${encoded("password")}@` : part("user") && `${encoded("user")}@`;
  const isSocket = part("protocol") === "unix" || part("host").startsWith("/");
  const host = isSocket ? "localhost" : part("host").includes(":") ? `[${part("host")}]` : encoded("host");
  const port = Number(part("port")) > 0 ? `:${part("port")}` : "";
  return `${scheme}://${login}${host}${port}/${encoded("database")}${isSocket ? `?socket=${encoded("host")}` : ""}`;
}

function partsOf(url: string): ConfigValues {
  const driver = schemeOf(url) ?? "";
  if (FORMS.get(driver)?.isFile) return { driver, database: url.slice(driver.length + 1) };
  const { host, port, user, password, database } = parseServerUrl(url);
  return { driver, host, port: port?.toString(), user, password, database };
}
