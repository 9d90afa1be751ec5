#!/usr/bin/env bun
import { parseArguments } from "./arguments.ts";
import { COMMANDS, type Invocation, TENANTS } from "./commands.ts";
import { Output } from "./output/output.ts";

const EXIT = { done: 0, no: 1, error: 2 };

async function dispatch(invocation: Invocation): Promise<number> {
  const { command, flags } = invocation;
  const isForTenants = command !== "help" && TENANTS.some((option) => flags[option] !== undefined);
  const loaded = await (isForTenants ? import("./commands/tenants.ts") : COMMANDS.get(command)?.load());
  const result = await loaded?.run(invocation);
  if (result === "failed") return EXIT.error;
  return result === false ? EXIT.no : EXIT.done;
}

async function main(argv: readonly string[]): Promise<number> {
  const output = await Output.open();
  // --json also applies to errors in the arguments themselves.
  output.mode = { json: argv.some((word) => /^--json(=(1|t|true))?$/i.test(word)) };
  try {
    const parsed = parseArguments(argv);
    output.mode = parsed.flags;
    const code = await dispatch({ ...parsed, output });
    if (!output.stdout.overflowed) return code;
    output.complain("Error: The command finished, but its output is incomplete because the disk is full.");
    return EXIT.error;
  } catch (error) {
    (await import("./output/error.ts")).reportError(error, output);
    return EXIT.error;
  }
}

process.exit(await main(process.argv.slice(2)));
