// Starts PGlite, which is PostgreSQL compiled to WebAssembly. An instance is one cluster with one session, in memory.

import type { PGlite, PGliteOptions } from "@electric-sql/pglite";
import { messageOf, SettingsError } from "../../../../errors.ts";
import { findFiles, PREPARED_CLUSTER, read, unpack } from "./files.ts";

interface Library {
  readonly PGlite: typeof PGlite;
  /** Only the executable's copy has this: the paths of the files inside it, by name. */
  readonly bundledFiles?: ReadonlyMap<string, string>;
}

/** What every instance shares. */
interface Runtime {
  readonly library: typeof PGlite;
  readonly preparedCluster: Blob | undefined;
  readonly options: PGliteOptions;
  readonly extensionFiles: readonly [string, Uint8Array][];
}

export interface Start {
  /** The instance whose data is copied. Without one, the new instance is empty. */
  readonly from?: PGlite;
  readonly database: string;
  /** The defaults of its session, each as `name=value`. */
  readonly settings: readonly string[];
}

/** The only database of an empty cluster. */
export const FIRST_DATABASE = "postgres";

/** PGlite's own defaults, less those that would make it behave unlike a server. */
const ARGUMENTS = ["--single", "-F", "-j"];
const SETTINGS = [
  "exit_on_error=off",
  "io_method=sync",
  "max_worker_processes=0",
  "max_parallel_workers=0",
  "max_parallel_workers_per_gather=0",
  "max_parallel_maintenance_workers=0",
  // With more, the JavaScript stack would overflow before PostgreSQL noticed.
  "max_stack_depth=200kB",
  "shared_buffers=32MB",
  "wal_level=logical",
];

/** The exit status with which PostgreSQL reports an ordinary error to PGlite. */
const SQL_ERROR = 100;

let runtime: Promise<Runtime> | undefined;
let emptyCluster: Promise<Blob> | undefined;

export async function startInstance({ from, database, settings }: Start): Promise<PGlite> {
  const { library, preparedCluster, options, extensionFiles } = await loadRuntime();
  emptyCluster ??= preparedCluster ? Promise.resolve(preparedCluster) : createCluster();

  await from?.exec("CHECKPOINT");
  const instance = await library.create({
    ...options,
    ...(from
      ? { pgDataProxyFs: { fs: from.Module.FS, pgDataPath: library.paths.PGDATA, readOnly: true } }
      : { loadDataDir: await emptyCluster }),
    database,
    startParams: [...ARGUMENTS, ...[...settings, ...SETTINGS].flatMap((setting) => ["-c", setting])],
  });
  // PostgreSQL compiles an extension's code only when it is first used.
  for (const [path, bytes] of extensionFiles) instance.copyToFS(`${library.paths.PG_ROOT}/${path}`, bytes);
  return instance;
}

/** Sends protocol messages and returns the reply. Throws if PostgreSQL crashed, which PGlite itself passes over. */
export function exchange(instance: PGlite, request: Uint8Array): Buffer {
  const module = instance.Module;
  const { _PostgresMainLoopOnce: step, stackRestore } = module;
  let crash: Error | undefined;
  module._PostgresMainLoopOnce = () => {
    try {
      step();
    } catch (error) {
      if ((error as { status?: number }).status !== SQL_ERROR) crash = new Error(messageOf(error));
      throw error;
    }
  };
  // PGlite calls this when it has caught an error, so throwing here is the way out of its loop.
  module.stackRestore = (pointer) => {
    if (crash) throw crash;
    return stackRestore(pointer);
  };
  const chunks: Buffer[] = [];
  const onRawData = (bytes: Uint8Array): void => void chunks.push(Buffer.from(bytes));
  // This does all of its work before it returns, so the promise has nothing to add.
  instance.execProtocolRawStream(request, { syncToFs: false, onRawData }).catch(() => {});
  Object.assign(module, { _PostgresMainLoopOnce: step, stackRestore });
  if (crash) throw crash;
  return Buffer.concat(chunks);
}

/** Runs initdb, and returns the data directory as a tar archive, without the template databases. */
export async function createCluster(): Promise<Blob> {
  const { library, options } = await loadRuntime();
  const instance = await library.create({ ...options, initDbStartParams: ["--wal-segsize=1"] });
  try {
    await instance.exec("UPDATE pg_database SET datistemplate = false");
    for (const template of ["template0", "template1"]) await instance.exec(`DROP DATABASE ${template}`);
    return await instance.dumpDataDir("none");
  } finally {
    await instance.close();
  }
}

export async function loadLibrary(): Promise<Library> {
  const module: Library | undefined = await import("#pglite").catch(() => undefined);
  if (!module) throw notInstalled();
  return module;
}

export function loadRuntime(): Promise<Runtime> {
  runtime ??= loadLibrary().then(compileRuntime);
  return runtime;
}

async function compileRuntime(module: Library): Promise<Runtime> {
  const files = module.bundledFiles ?? findFiles();
  const pathOf = (name: string): string => {
    const path = files.get(name);
    if (path) return path;
    throw notInstalled();
  };
  const compile = (name: string): Promise<WebAssembly.Module> => WebAssembly.compile(read(pathOf(name)));
  const [pgliteWasmModule, initdbWasmModule] = await Promise.all([compile("pglite.wasm"), compile("initdb.wasm")]);
  return {
    library: module.PGlite,
    preparedCluster: files.has(PREPARED_CLUSTER) ? new Blob([read(pathOf(PREPARED_CLUSTER))]) : undefined,
    options: { pgliteWasmModule, initdbWasmModule, fsBundle: new Blob([read(pathOf("pglite.data"))]) },
    extensionFiles: [...files].flatMap(([name, path]) =>
      name.endsWith(".tar") && name !== PREPARED_CLUSTER ? unpack(path) : [],
    ),
  };
}

function notInstalled(): SettingsError {
  return new SettingsError("The embedded PostgreSQL is not installed, and no scratch server was given.", {
    hint: "Install the optional dependency @electric-sql/pglite, or pass --scratch URL or --scratch same.",
  });
}
