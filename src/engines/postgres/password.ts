import { readFileSync, statSync } from "node:fs";
import { ConnectionError } from "../../errors.ts";
import { throwIfInterrupted } from "../../pause.ts";
import { isSocket, type PostgresUrl } from "./url.ts";

const FIELD = String.raw`((?:\\.|[^:\\])*)`;
const ENTRY = new RegExp(`^${FIELD}:${FIELD}:${FIELD}:${FIELD}:${FIELD}`);

/** Calls the URL's password function, if it has one, and returns the URL with the result as its password. */
export async function withAskedPassword(url: PostgresUrl, signal: AbortSignal | undefined): Promise<PostgresUrl> {
  throwIfInterrupted(signal);
  const { askPassword } = url;
  if (!askPassword) return url;
  let stopWaiting = (): void => {};
  try {
    const password = await new Promise<string | undefined>((resolve, reject) => {
      stopWaiting = () => resolve(undefined);
      signal?.addEventListener("abort", stopWaiting);
      askPassword().then(resolve, reject);
    });
    throwIfInterrupted(signal);
    return { ...url, password };
  } finally {
    signal?.removeEventListener("abort", stopWaiting);
  }
}

/** The password for a server that asks for one. The driver's own reader would use the process's environment. */
export function passwordFor(target: PostgresUrl): string {
  const { password, passwordFile, user } = target;
  if (password) return password;
  const missing = (hint: string): ConnectionError =>
    new ConnectionError(`The server wants a password for the user "${user}", and none was given.`, { hint });

  const file = passwordFile ? statSync(passwordFile, { throwIfNoEntry: false }) : undefined;
  if (passwordFile && file?.isFile()) {
    if (process.platform !== "win32" && (file.mode & 0o077) !== 0) {
      throw missing(`${passwordFile} is ignored because others may read it. Run chmod 600 on it.`);
    }
    const stored = lookUp(readFileSync(passwordFile, "utf8"), target);
    if (stored) return stored;
  }
  throw missing("Put it in the URL, in PGPASSWORD or in ~/.pgpass, or give --password-command or --password-file.");
}

/** The first line of a `.pgpass` file that matches decides. */
function lookUp(text: string, { host, port, database, user }: PostgresUrl): string | undefined {
  const wanted = [isSocket({ host }) ? [host, "localhost"] : [host], [String(port)], [database], [user]];
  const plain = (field = ""): string => field.replace(/\\(.)/g, "$1");
  for (const line of text.split(/\r?\n/)) {
    const fields = ENTRY.exec(line)?.slice(1);
    if (!fields || line.startsWith("#")) continue;
    if (wanted.every((values, at) => fields[at] === "*" || values.includes(plain(fields[at])))) return plain(fields[4]);
  }
  return undefined;
}
