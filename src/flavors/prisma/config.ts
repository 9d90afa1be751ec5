// Finds the migrations folder and the database in prisma.config.ts, package.json and the Prisma schema.

import { existsSync, readdirSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { SettingsError } from "../../errors.ts";
import type { ToolConfig, Variables } from "../layout.ts";
import { firstExisting, pathFrom, readConfigFile, sqliteUrl, urlSource } from "../orm/config.ts";
import { ABSENT, readScriptConfig, textOr, type Value, valueAt } from "../orm/script-config.ts";

export const DEFAULT_FOLDER = "prisma/migrations";

const CONFIG_FILES = ["ts", "js", "mts", "mjs", "cts", "cjs"].map((extension) => `prisma.config.${extension}`);
const USUAL_SCHEMAS = ["schema.prisma", "prisma/schema.prisma", "prisma/schema"];

export const PROJECT_FILES: readonly string[] = [...CONFIG_FILES, "schema.prisma", "prisma", "package.json"];

/** The schema's file that has the `datasource` block, and the URL in that. */
interface Schema {
  readonly path: string;
  readonly url: Value;
}

export function readConfig(root: string, variables: Variables): ToolConfig | undefined {
  const file = firstExisting(root, CONFIG_FILES);
  const config = file ? readScriptConfig(readConfigFile(file), variables) : ABSENT;
  const named = textOr(valueAt(config, "schema"), schemaInPackage(root));
  const location = named ? pathFrom(root, named) : firstExisting(root, USUAL_SCHEMAS);
  const schema = location && existsSync(location) ? readSchema(location, variables) : undefined;
  const source = file ?? schema?.path ?? firstExisting(root, [DEFAULT_FOLDER]);
  if (source === undefined) return undefined;

  const path = textOr(valueAt(config, "migrations", "path"), "");
  const beside = schema ? join(dirname(schema.path), "migrations") : join(root, DEFAULT_FOLDER);
  const folder = path ? pathFrom(root, path) : path === undefined || named === undefined ? undefined : beside;

  const inConfig = directOrUsual((key) => valueAt(config, "datasource", key));
  const inSchema = schema?.url ?? ABSENT;
  // Prisma 6 has the URL in the schema, and starts a relative path there. Prisma 7 has it in the config.
  const starts = [
    ...(schema && (inSchema !== ABSENT || inConfig === ABSENT) ? [dirname(schema.path)] : []),
    ...(inConfig !== ABSENT || inSchema === ABSENT ? [root] : []),
  ];
  return {
    source,
    folders: folder === undefined ? undefined : [folder],
    ...(inConfig === ABSENT && schema
      ? urlSource(inSchema, schema.path, variables)
      : urlSource(inConfig, source, variables)),
    adaptUrl: (url) => withFileFrom(starts, url),
  };
}

function schemaInPackage(root: string): string {
  const path = firstExisting(root, ["package.json"]);
  const text = path ? readConfigFile(path) : "";
  if (!/"prisma"\s*:\s*\{/.test(text)) return "";
  return textOr(valueAt(readScriptConfig(text, {}), "prisma", "schema"), "") ?? "";
}

/** @param location A file, or a folder of them. */
function readSchema(location: string, variables: Variables): Schema | undefined {
  const paths = statSync(location).isDirectory()
    ? readdirSync(location, { recursive: true, encoding: "utf8" })
        .filter((name) => name.endsWith(".prisma"))
        .map((name) => join(location, name))
    : [location];
  for (const path of paths) {
    const block = /^\s*datasource\s+\w+\s*\{(.*?)^\s*\}/ms.exec(readConfigFile(path))?.[1];
    if (block === undefined) continue;
    const url = directOrUsual((key) => {
      const expression = new RegExp(`^\\s*${key}\\s*=(.*)`, "m").exec(block)?.[1];
      return expression ? readScriptConfig(`export default ${expression}`, variables) : ABSENT;
    });
    return { path, url: withEnvFile(url, join(dirname(path), ".env")) };
  }
  return paths[0] === undefined ? undefined : { path: paths[0], url: ABSENT };
}

/** `url` may be a pooler's, and migrations then use `directUrl`. */
function directOrUsual(member: (key: string) => Value): Value {
  const direct = member("directUrl");
  return direct === ABSENT ? member("url") : direct;
}

/** Prisma 6 also reads the `.env` beside the schema. */
function withEnvFile(url: Value, path: string): Value {
  if (url.kind !== "text" || url.text !== undefined || !url.variable || !existsSync(path)) return url;
  // Importing node:util would slow the start of every command.
  const { parseEnv } = createRequire(import.meta.url)("node:util") as typeof import("node:util");
  const text = parseEnv(readConfigFile(path))[url.variable];
  return text && !text.includes("${") ? { kind: "text", text } : url;
}

/** @param starts The folders in which a relative path may start, the likeliest first. */
function withFileFrom(starts: readonly string[], url: string): string {
  const [, path, query] = /^(?:file|sqlite):([^/?:][^?]*)(.*)$/s.exec(url.trim()) ?? [];
  if (path === undefined) return url;
  const candidates = [...new Set(starts.map((start) => pathFrom(start, path)))];
  const existing = candidates.filter((candidate) => existsSync(candidate));
  if (existing.length < 2) return sqliteUrl(existing[0] ?? candidates[0] ?? path, query);
  throw new SettingsError(`Both ${existing.join(" and ")} exist, and which one Prisma uses depends on its version.`, {
    hint: "Choose one with --db sqlite:PATH, or delete the other.",
  });
}
