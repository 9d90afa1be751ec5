import { SettingsError } from "../../errors.ts";
import type { Invocation } from "../commands.ts";
import { bashScript } from "../completion/bash.ts";
import { fishScript } from "../completion/fish.ts";
import { zshScript } from "../completion/zsh.ts";

const SCRIPTS = new Map([
  ["bash", bashScript],
  ["zsh", zshScript],
  ["fish", fishScript],
]);

export async function run({ operands: [shell = ""], output }: Invocation): Promise<void> {
  const script = SCRIPTS.get(shell)?.();
  if (script === undefined) {
    throw new SettingsError(`There is no completion for "${shell}".`, {
      hint: `Use one of ${[...SCRIPTS.keys()].join(", ")}.`,
    });
  }
  output.print(script);
  output.document({ shell, script });
}
