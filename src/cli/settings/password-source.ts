// Gets a password from a command or a file. No message here may hold that password, or the command's arguments.

import { spawn } from "node:child_process";
import { createReadStream, statSync } from "node:fs";
import type { Readable } from "node:stream";
import { ConnectionError, codeOf, SettingsError } from "../../errors.ts";
import type { Environment } from "../../migrations/variables.ts";
import { throwIfInterrupted } from "../../pause.ts";

/** Some commands wait for a person to approve a login. */
const COMMAND_TIMEOUT_MS = 120_000;
const MOST_BYTES = 1 << 16;

/** A backslash is part of a path on Windows, and an escape elsewhere. */
const ESCAPE = process.platform === "win32" ? "(?!)" : String.raw`\\`;
const WORD_PART = new RegExp(String.raw`'([^']*)'|"((?:${ESCAPE}.|(?!${ESCAPE})[^"])*)"|${ESCAPE}(.)|(\s+)|(.)`, "gs");

/** Returns a function that runs the command anew on each call. */
export function passwordFromCommand(command: string, env: Environment, signal: AbortSignal): () => Promise<string> {
  const [program, ...args] = splitWords(command);
  if (!program) throw new SettingsError("The password command is empty.", { hint: "Name a program to run." });
  const shellHint = /[|&;<>$`]|^\w+=|^~/.test(command)
    ? " It runs without a shell: for pipes and variables, use a script or sh -c '…'."
    : "";
  // In "TOKEN=abc program", the first word may be a secret.
  const subject = `The password command${program.includes("=") ? "" : ` ${program}`}`;

  return async () => {
    // After Ctrl-C, cancelling a statement and dropping a scratch database still need connections.
    const interruption = signal.aborted ? undefined : signal;
    const child = spawn(program, args, { env, stdio: ["ignore", "pipe", "ignore"] });
    const stop = (): void => {
      child.kill("SIGKILL");
      child.stdout.destroy();
    };
    const late = AbortSignal.timeout(COMMAND_TIMEOUT_MS);
    const giveUp = AbortSignal.any([interruption ?? late, late]);
    giveUp.addEventListener("abort", stop);
    process.on("exit", stop);
    const exited = new Promise((resolve, reject) => {
      child.once("error", reject).once("exit", (code, killedBy) => resolve(code ?? killedBy));
    });
    try {
      const [status, output] = await Promise.all([exited, readAll(child.stdout, subject)]);
      giveUp.throwIfAborted();
      if (status === 0) return oneLine(output, `${subject} printed`);
      throw new ConnectionError(`${subject} failed (${typeof status === "number" ? "exit code " : ""}${status}).`, {
        hint: `Run it yourself to see why: Drift never shows its output.${shellHint}`,
      });
    } catch (error) {
      stop();
      throwIfInterrupted(interruption);
      if (late.aborted) throw new ConnectionError(`${subject} did not finish within ${COMMAND_TIMEOUT_MS / 1000}s.`);
      if (!codeOf(error)) throw error;
      throw new SettingsError(`${subject} cannot be started (${codeOf(error)}).`, {
        hint: `Check that the program is on the PATH and may be run.${shellHint}`,
      });
    } finally {
      giveUp.removeEventListener("abort", stop);
      process.off("exit", stop);
    }
  };
}

/** Returns a function that reads the file anew on each call, since a mounted secret may be replaced. */
export function passwordFromFile(path: string): () => Promise<string> {
  const subject = `The password file ${path}`;
  let fromPipe: Promise<string> | undefined;
  const read = async (): Promise<string> => oneLine(await readAll(createReadStream(path), subject), `${subject} holds`);
  return async () => {
    try {
      // A pipe can be read only once.
      if (!fromPipe && !statSync(path).isFile()) fromPipe = read();
      return await (fromPipe ?? read());
    } catch (error) {
      if (!codeOf(error)) throw error;
      // The path is left out, in case the password itself was given by mistake.
      throw new SettingsError(`The password file cannot be read (${codeOf(error)}).`, {
        hint: "Check its path, and that this user may read it.",
      });
    }
  };
}

/** Splits at spaces outside quotes, as a shell does, and expands nothing. */
export function splitWords(command: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  for (const [, single, double, escaped, space, plain] of command.matchAll(WORD_PART)) {
    if (plain === "'" || plain === '"') {
      throw new SettingsError(`The password command has a ${plain} that is never closed.`, {
        hint: "Close the quote.",
      });
    }
    if (space === undefined) {
      word =
        (word ?? "") + (single ?? escaped ?? plain ?? double?.replace(new RegExp(`${ESCAPE}(["\\\\$\`])`, "g"), "$1"));
    } else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return word === undefined ? words : [...words, word];
}

async function readAll(stream: Readable, subject: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MOST_BYTES)
      throw new SettingsError(`${subject} gives more than 64 KB, which is too long for a password.`);
  }
  const bytes = Buffer.concat(chunks);
  // Windows PowerShell writes files as UTF-16, with a byte order mark.
  return bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? "utf16le" : "utf8");
}

/** Drops a byte order mark and the line break and blank lines at the end. Spaces may be part of a password. */
function oneLine(text: string, subjectAndVerb: string): string {
  const password = text.replace(/^\uFEFF|[\r\n]\s*$/g, "");
  const fault =
    password === ""
      ? "nothing"
      : /[\0\uFFFD]/.test(password)
        ? "bytes that are not UTF-8 text"
        : password.includes("\n") && "more than one line";
  if (!fault) return password;
  throw new SettingsError(`${subjectAndVerb} ${fault}.`, { hint: "It must give only the password, on one line." });
}
