import { existsSync, readFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { SettingsError } from "../../errors.ts";
import {
  compareNumbers,
  crc32,
  plainFiles,
  timestampOf,
  USUAL,
  withoutLeadingZeros,
  withoutLoneRollbacks,
} from "../conventions.ts";
import type { FileIdentity, Flavor, Hook } from "../flavor.ts";
import type { Folder, FoundFiles, ToolConfig, ToolSettings } from "../layout.ts";
import { readToml, tableIn } from "../toml.ts";
import { history } from "./history.ts";

const NO_TRANSACTION = "-- no-transaction";
const FOLDER = "migrations";
/** `embed` keeps the settings under this name. */
const EMBEDDED_SETTINGS = "sqlx.json";

function identify(filename: string): FileIdentity | undefined {
  const [, digits, name = "", word] = /^(\d+)_(.*?)(?:\.(up|down))?\.sql$/s.exec(filename) ?? [];
  if (digits === undefined) return undefined;
  return { id: withoutLeadingZeros(digits), name, direction: word === "down" ? "rollback" : "migrate" };
}

function readConfig(root: string): ToolConfig | undefined {
  const [source, manifest] = [join(root, "sqlx.toml"), join(root, "Cargo.toml")];
  if (!existsSync(source)) {
    const folder = join(root, FOLDER);
    const usesSqlx = existsSync(folder) && existsSync(manifest) && /\bsqlx\b/.test(readFileSync(manifest, "utf8"));
    return usesSqlx ? { source: manifest, folders: [folder] } : undefined;
  }
  const content = readToml(source);
  const migrate = tableIn(content, "migrate");
  const folder = String(migrate["migrations-dir"] ?? FOLDER);
  const variable = tableIn(content, "common")["database-url-var"];
  const listed = (value: unknown, separator: string): string => [value ?? []].flat().join(separator);
  const settings = {
    "table-name": listed(migrate["table-name"], ""),
    "create-schemas": listed(migrate["create-schemas"], ","),
    "ignored-chars": listed(migrate["ignored-chars"], ""),
    "migration-type": listed(tableIn(migrate, "defaults")["migration-type"], ""),
    "migration-versioning": listed(tableIn(migrate, "defaults")["migration-versioning"], ""),
  };
  return {
    source,
    folders: [isAbsolute(folder) ? folder : join(root, folder)],
    settings: Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== "")),
    urlVariables: variable === undefined ? undefined : [String(variable)],
  };
}

function find(folders: readonly Folder[], given: ToolSettings): FoundFiles {
  const embedded = folders.find((folder) => !folder.path && folder.has(EMBEDDED_SETTINGS));
  const settings: ToolSettings = { ...JSON.parse(embedded?.file(EMBEDDED_SETTINGS).text ?? "{}"), ...given };
  const found = withoutLoneRollbacks(plainFiles(folders), identify);
  const names = found.files.map(({ filename }) => filename).filter(identify);
  const newest = names.sort((a, b) => compareNumbers(identify(a)?.id ?? "", identify(b)?.id ?? "")).at(-1);
  const kind = settings["migration-type"] ?? "inferred";
  const isReversible = kind === "inferred" ? /\.(up|down)\.sql$/.test(newest ?? "") : kind === "reversible";
  const table = settings["table-name"];
  return {
    ...found,
    overrides: {
      ...(table && { historyTable: tableNamed(table), historyTableOn: { postgres: tableNamed(table, true) } }),
      ...(isReversible && {
        template: (id, name) => ({ [`${id}_${name}.up.sql`]: "", [`${id}_${name}.down.sql`]: "" }),
      }),
      ...(settings["create-schemas"] && { hooks: (engine) => createSchemas(engine, settings["create-schemas"]) }),
      history: (engine, migrations) => history(engine.name, migrations, settings["ignored-chars"]),
      nextId: (ids, now) => nextId(ids, now, settings["migration-versioning"]),
    },
    embedded: (): Record<string, string> =>
      Object.keys(settings).length > 0 ? { [EMBEDDED_SETTINGS]: JSON.stringify(settings) } : {},
  };
}

/** sqlx puts the name into its SQL as it is written, so PostgreSQL folds the parts that have no quotes. */
function tableNamed(sql: string, folds = false): string {
  return sql.replace(/["`]([^"`]*)["`]|[^."`]+/g, (bare, quoted) => quoted ?? (folds ? bare.toLowerCase() : bare));
}

function createSchemas(engine: string, names = ""): Hook[] {
  if (engine === "sqlite") {
    throw new SettingsError("sqlx.toml sets create-schemas, and SQLite has no schemas.", { hint: "Remove the key." });
  }
  const text = names.split(",").map((name) => `CREATE SCHEMA IF NOT EXISTS ${name};`);
  return [{ when: "before-run", source: { path: "create-schemas in sqlx.toml", text: text.join("\n") } }];
}

/** The next number if the last two are consecutive or the only one is 0 or 1, and otherwise the time. */
function nextId(ids: readonly string[], now: Date, versioning = "inferred"): string {
  const [last, previous] = [ids.at(-1), ids.at(-2)].map((id) => (id === undefined ? undefined : BigInt(id)));
  const counts = last !== undefined && (previous === undefined ? last <= 1n : last - previous === 1n);
  const isSequential = versioning === "inferred" ? counts : versioning === "sequential";
  const [next, time] = [(last ?? 0n) + 1n, timestampOf(now)];
  return isSequential || next > BigInt(time) ? String(next).padStart(4, "0") : time;
}

function lockKey(database: string): bigint {
  return 0x3d32ad9en * BigInt(crc32(Buffer.from(database)));
}

export const sqlx: Flavor = {
  ...USUAL,
  name: "sqlx",
  projectFiles: ["sqlx.toml", "Cargo.toml"],
  defaultFolder: FOLDER,
  readConfig,
  sharesLayoutWith: ["golang-migrate"],
  hasPlainFiles: true,
  find,
  engines: ["postgres", "mysql", "sqlite"],
  identify,
  markers: {},
  rollbackIsOptional: true,
  usesTransaction: ({ text }) => !text.startsWith(NO_TRANSACTION),
  noTransactionLine: NO_TRANSACTION,
  transactionOptOut: `begin the file with the line ${NO_TRANSACTION}`,
  template: (id, name) => ({ [`${id}_${name}.sql`]: "" }),
  historyTable: "_sqlx_migrations",
  ownsTable: (columns) =>
    ["version", "installed_on", "success", "checksum"].every((name) => columns.includes(name)) &&
    !columns.includes("installed_rank"),
  history: (engine, migrations) => history(engine.name, migrations),
  locks: {
    postgres: ({ database }) => [String(lockKey(database))],
    mysql: ({ database }) => [lockKey(database).toString(16)],
  },
  missingFile: "refuse",
  refusesEdits: true,
  urlVariables: ["DATABASE_URL", "DB_URL"],
  urlConventions: {
    tls: "prefer",
    searchPath: "first",
    doubleSlash: "relative",
    sessionSettings: {
      postgres: { timezone: "UTC" },
      mysql: { sql_mode: "CONCAT(@@sql_mode, ',PIPES_AS_CONCAT,NO_ENGINE_SUBSTITUTION')", time_zone: "'+00:00'" },
      sqlite: { foreign_keys: "on" },
    },
  },
};
