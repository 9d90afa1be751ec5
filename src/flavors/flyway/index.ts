import { basename } from "node:path";
import { ContextError } from "../../errors.ts";
import { compareText } from "../../text.ts";
import { timestampOf, USUAL, withoutLoneRollbacks } from "../conventions.ts";
import type { FileIdentity, Flavor } from "../flavor.ts";
import type { Folder, FoundFiles, ProjectFile, ToolSettings } from "../layout.ts";
import { FlywayHistory } from "./history.ts";
import { compareIds, descriptionOf, idOf, parseName, partsOf } from "./names.ts";
import { DEFAULT_FOLDER, PROJECT_FILES, readConfig } from "./project.ts";
import { type NamedFile, Script } from "./script.ts";
import { hooksFor, inspect } from "./session.ts";
import { parseSettings, type Settings, shareable } from "./settings.ts";
import { locks } from "./table.ts";

/** `embed` keeps the settings under this name. */
const EMBEDDED_SETTINGS = "flyway.json";
const USUAL_NAME = /(^|\/)([VB]\d+([._]\d+)*|R)__.*\.sql$/;
/** Versions with fewer digits than this are counted, and longer ones are dates or times. */
const SHORTEST_TIME = 8;

function identify(filename: string, settings: Settings): FileIdentity | undefined {
  const parsed = parseName(basename(filename), settings);
  if (!parsed || parsed.kind === "callback") return undefined;
  const { kind, version, name, language } = parsed;
  const direction = kind === "undo" ? "rollback" : "migrate";
  if (kind !== "repeatable") return { id: idOf(version, kind === "baseline"), name, direction, language };
  return language ? undefined : { id: filename, name, direction, repeatable: true };
}

/** Lists the files of a folder and of its subfolders, except the hidden ones. */
function namesIn(folder: Folder, subfolder?: string, depth = Infinity): string[] {
  const { files, subfolders } = folder.list(subfolder);
  const visible = depth > 0 ? subfolders.filter((name) => !/^(\.|node_modules$)/.test(basename(name))) : [];
  return [...files, ...visible.flatMap((name) => namesIn(folder, name, depth - 1))];
}

function recognises(folder: Folder): boolean {
  try {
    return [0, 2].some((depth) => namesIn(folder, undefined, depth).some((name) => USUAL_NAME.test(name)));
  } catch (error) {
    // A subfolder that cannot be read must not stop a project of another flavor.
    if (error instanceof ContextError) return false;
    throw error;
  }
}

function find(folders: readonly Folder[], given: ToolSettings): FoundFiles {
  const embedded = folders.find((folder) => !folder.path && folder.has(EMBEDDED_SETTINGS));
  const values: ToolSettings = { ...JSON.parse(embedded?.file(EMBEDDED_SETTINGS).text ?? "{}"), ...given };
  const settings = parseSettings(values);

  // One location may lie inside another.
  const found = new Map<string, { file: ProjectFile; conf: ProjectFile | undefined }>();
  for (const folder of folders) {
    const names = new Set(namesIn(folder));
    for (const name of names) {
      if (name.endsWith(".conf") && names.has(name.slice(0, -".conf".length))) continue;
      const [file, conf] = [folder.file(name), names.has(`${name}.conf`) ? folder.file(`${name}.conf`) : undefined];
      if (!found.has(file.path)) found.set(file.path, { file, conf });
    }
  }
  const all = [...found.values()].map(({ file, conf }) => ({
    name: parseName(basename(file.filename), settings),
    script: new Script(file, settings, conf),
  }));
  const named = all.flatMap(({ name, script }): NamedFile[] =>
    name && script.shouldExecute ? [{ ...name, script }] : [],
  );
  const callbacks = named.filter(({ kind }) => kind === "callback");
  const companions = [
    ...callbacks.map(({ script }) => script.file),
    ...[...found.values()].flatMap(({ conf }) => conf ?? []),
  ];
  const migrations = [
    ...named.filter(({ kind }) => kind !== "callback" && kind !== "repeatable"),
    ...repeatablesIn(named),
  ];
  const result: FoundFiles = {
    files: [...migrations, ...all.filter(({ name }) => !name)].map(({ script }) => script.file),
    skipped: all
      .filter(({ name, script }) => name && !script.shouldExecute)
      .map(({ script }) => ({ path: script.file.path, because: "its .conf file sets shouldExecute=false", hint: "" })),
    overrides: membersFor(settings, named),
    embedded: () => ({
      ...Object.fromEntries(companions.map(({ filename, text }) => [filename, text])),
      [EMBEDDED_SETTINGS]: JSON.stringify(shareable(values)),
    }),
  };
  return withoutLoneRollbacks(result, (filename) => identify(filename, settings));
}

/** In running order. Their rows tell them apart only by description. */
function repeatablesIn(files: readonly NamedFile[]): NamedFile[] {
  const sorted = files.filter(({ kind }) => kind === "repeatable");
  sorted.sort((a, b) => compareText(descriptionOf(a), descriptionOf(b)));
  for (const [index, file] of sorted.entries()) {
    const previous = sorted[index - 1];
    if (!previous || descriptionOf(previous) !== descriptionOf(file)) continue;
    const paths = `${previous.script.file.path} and ${file.script.file.path}`;
    throw new ContextError(`The repeatable files ${paths} share a description.`, { hint: "Rename one." });
  }
  return sorted;
}

/** Counts up the last part of the newest version, unless the project uses times. */
function nextId(ids: readonly string[], now: Date): string {
  const parts = partsOf(ids.at(-1) ?? "0");
  const [first = "", time] = [parts[0], timestampOf(now)];
  if (first.length >= SHORTEST_TIME && BigInt(time.slice(0, first.length)) > BigInt(first)) {
    return time.slice(0, first.length);
  }
  return [...parts.slice(0, -1), BigInt(parts.at(-1) ?? 0) + 1n].join(".");
}

type Members = Pick<Flavor, "identify" | "template" | "historyTable" | "history"> & Partial<Flavor>;

/** The members that depend on a project's settings and files. */
function membersFor(settings: Settings, files: readonly NamedFile[]): Members {
  const { prefixes, separator, suffixes, table, schemas } = settings;
  const scripts = new Map(files.map(({ script }) => [script.file.path, script]));
  const scriptOf = (file: ProjectFile): Script => scripts.get(file.path) ?? new Script(file, settings);
  const byId = new Map(
    files.flatMap((file): [string, NamedFile][] => {
      const identity = identify(file.script.file.filename, settings);
      return identity?.direction === "migrate" ? [[identity.id, file]] : [];
    }),
  );
  const callbacks = settings.usesCallbacks ? files.filter(({ kind }) => kind === "callback") : [];
  const kinds = files.some(({ kind }) => kind === "undo") ? [prefixes.versioned, prefixes.undo] : [prefixes.versioned];
  const asksSession = (): boolean =>
    settings.baseline !== undefined || schemas.length > 0 || files.some(({ script }) => script.needsSession);
  return {
    identify: (filename) => identify(filename, settings),
    template: (id, name) =>
      Object.fromEntries(
        kinds.map((prefix) => [`${prefix}${id}${separator}${name.replace(/\s+/g, "_")}${suffixes[0]}`, ""]),
      ),
    rollbackFile(filename) {
      const name = basename(filename);
      if (parseName(name, settings)?.kind !== "versioned") return undefined;
      return filename.slice(0, -name.length) + prefixes.undo + name.slice(prefixes.versioned.length);
    },
    baselineFile: (id) => `${prefixes.baseline}${partsOf(id).join(".")}${separator}squashed${suffixes[0]}`,
    sqlOf: (file) => scriptOf(file).sql,
    expand: (file, sql, lookup) => scriptOf(file).expand(sql, lookup),
    usesTransaction: (file, statements) => scriptOf(file).usesTransaction(statements),
    inspect: async (session, isScratch) => (asksSession() ? inspect(session, settings, isScratch) : {}),
    hooks: (engine) => hooksFor(engine, settings, callbacks),
    historyTable: table,
    ...(schemas[0] !== undefined && { historyTableOn: { postgres: `${schemas[0]}.${table}` } }),
    history: (engine) => new FlywayHistory(engine.name, byId, settings),
    lateFile: settings.outOfOrder ? "warn" : "refuse-migrate",
    refusesEdits: settings.validates,
    urlSettings: () => (settings.group ? { transaction: "batch" } : {}),
  };
}

export const flyway: Flavor = {
  ...USUAL,
  ...membersFor(parseSettings({}), []),
  name: "flyway",
  projectFiles: PROJECT_FILES,
  defaultFolder: DEFAULT_FOLDER,
  readConfig,
  recognises,
  find,
  engines: ["postgres", "mysql", "sqlite"],
  compareIds,
  markers: {},
  rollbackIsOptional: true,
  transactionOptOut: "put executeInTransaction=false in a file of the same name with .conf added",
  nextId,
  ownsTable: (columns) =>
    ["installed_rank", "version", "type", "script", "success"].every((name) => columns.includes(name)),
  locks,
  urlVariables: ["FLYWAY_URL", "DATABASE_URL", "DB_URL"],
  urlConventions: { tls: "prefer", searchPath: "first", doubleSlash: "relative" },
};
