import type { Invocation } from "../commands.ts";
import { configSchema } from "../settings/config-schema.ts";

export async function run({ output }: Invocation): Promise<void> {
  const schema = configSchema();
  output.print(JSON.stringify(schema, null, 2));
  output.document(schema);
}
