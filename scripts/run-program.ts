import { type SpawnSyncOptions, spawnSync } from "node:child_process";
import { resolve } from "node:path";

export const CHECKOUT: string = resolve(import.meta.dirname, "..");

/** Runs a program that must succeed, by default in the checkout. What it says is shown only if it fails. */
export function run([program = "", ...args]: readonly string[], options: SpawnSyncOptions = {}): void {
  const { status, error, stdout, stderr } = spawnSync(program, args, { cwd: CHECKOUT, ...options });
  if (status !== 0) throw new Error(`${program} ${args.join(" ")} failed:\n${error?.message ?? `${stdout}${stderr}`}`);
}
