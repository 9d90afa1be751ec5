import { VERSION } from "../../version.ts";
import type { Invocation } from "../commands.ts";

export async function run({ output }: Invocation): Promise<void> {
  output.print(`Drift v${VERSION}`);
  output.document({ version: VERSION });
}
