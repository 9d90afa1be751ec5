import { isUtf8 } from "node:buffer";
import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { OpenOptions } from "../database/engine.ts";
import type { DumperCommand } from "../database/schema-tools.ts";
import { redactUrls } from "../database/url.ts";
import { codeOf, DriftError, messageOf } from "../errors.ts";
import { throwIfInterrupted } from "../pause.ts";

const WITHOUT_IT = "Without --external-dump and arguments after --, Drift needs no other program.";

export interface DumperOutput {
  readonly program: string;
  readonly stdout: string;
  readonly stderr: string;
}

type ProcessOptions = Pick<OpenOptions, "env" | "signal">;

export async function runDumper(command: DumperCommand, { env, signal }: ProcessOptions): Promise<DumperOutput> {
  const { programs, privateFile } = command;
  const folder = privateFile && mkdtempSync(join(tmpdir(), "drift-"));
  try {
    const first: string[] = [];
    if (folder) {
      const path = join(folder, "options");
      writeFileSync(path, privateFile.text, { mode: 0o600 });
      first.push(privateFile.flag + path);
    }
    for (const [program, args] of Object.entries(programs)) {
      const output = await run(program, [...first, ...args], { env: { ...env, ...command.env }, signal });
      if (output) return output;
    }
    throw new DriftError(`The program ${Object.keys(programs).join(" or ")} is not on the PATH.`, {
      hint: `Install it. ${WITHOUT_IT}`,
    });
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/** Returns undefined if the program is not installed. */
async function run(
  program: string,
  args: string[],
  { env, signal }: ProcessOptions,
): Promise<DumperOutput | undefined> {
  const [stdout, stderr]: [Buffer[], Buffer[]] = [[], []];
  let code: number | null;
  try {
    code = await new Promise<number | null>((resolve, reject) => {
      const child = spawn(program, args, { env, signal, stdio: ["ignore", "pipe", "pipe"] });
      child.once("error", reject).once("close", resolve);
      child.stdout.on("data", (chunk: Buffer) => stdout.push(chunk));
      child.stderr.on("data", (chunk: Buffer) => stderr.push(chunk));
    });
  } catch (cause) {
    throwIfInterrupted(signal);
    if (codeOf(cause) === "ENOENT") return undefined;
    throw new DriftError(`The program ${program} cannot be started: ${messageOf(cause)}.`, { hint: WITHOUT_IT });
  }
  throwIfInterrupted(signal);
  const said = redactUrls(Buffer.concat(stderr).toString().trim());
  const hint = `The schema file is as it was. ${WITHOUT_IT}`;
  if (code !== 0) throw new DriftError(`${program} failed${said ? `: ${said}` : " and did not say why."}`, { hint });
  const output = Buffer.concat(stdout);
  // Output that contains a NUL is an archive. The caller reports that.
  if (!isUtf8(output) && !output.includes(0)) {
    throw new DriftError(`${program} wrote bytes that are not UTF-8, perhaps for a binary default.`, { hint });
  }
  return { program, stdout: output.toString(), stderr: said };
}
