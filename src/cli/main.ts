#!/usr/bin/env bun
import { type CommandDef, defineCommand, runCommand } from "citty";
import { parseArguments } from "./arguments.ts";
import { COMMANDS, type Invocation, TENANTS } from "./commands.ts";
import { Output } from "./output/output.ts";

const EXIT = { done: 0, no: 1, error: 2 };

async function dispatch(invocation: Invocation): Promise<number> {
  let code = EXIT.done;
  const subCommands = [...COMMANDS].map(([name, { about, load }]): [string, CommandDef] => [
    name,
    defineCommand({
      meta: { name, description: about },
      async run() {
        const isForTenants = name !== "help" && TENANTS.some((option) => invocation.flags[option] !== undefined);
        const result = await (await (isForTenants ? import("./commands/tenants.ts") : load())).run(invocation);
        if (result === false) code = EXIT.no;
        if (result === "failed") code = EXIT.error;
      },
    }),
  ]);
  const drift = defineCommand({ meta: { name: "drift" }, subCommands: Object.fromEntries(subCommands) });
  await runCommand(drift, { rawArgs: [invocation.command] });
  return code;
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
