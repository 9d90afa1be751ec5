// The JSON Schema of drift.json, generated from the option table.

import { keysOf, OPTION_ENTRIES, type Option } from "../options.ts";
import { CONNECTION_KEYS } from "./config.ts";

const TEXT = { type: "string" };
const ONE_OR_MORE = { anyOf: [TEXT, { type: "array", items: TEXT }] };

const TYPES: Readonly<Record<Option["type"], object>> = {
  switch: { type: "boolean" },
  text: TEXT,
  file: TEXT,
  texts: ONE_OR_MORE,
  files: ONE_OR_MORE,
  folders: ONE_OR_MORE,
  count: { type: "integer", minimum: 0 },
  duration: { ...TEXT, pattern: "^(0|((\\d+\\.?\\d*|\\.\\d+)(ns|us|µs|ms|s|m|h))+)$" },
};

export function configSchema(): object {
  const options = OPTION_ENTRIES.flatMap(([name, { type, about, choices }]) =>
    keysOf(name).map((key) => [key, { description: about, ...TYPES[type], ...(choices && { enum: choices }) }]),
  );
  const connection = Object.entries(CONNECTION_KEYS).map(([key, description]) => [
    key,
    { description, type: key === "port" ? ["integer", "string"] : "string" },
  ]);
  const settings: Record<string, object> = Object.fromEntries([...options, ...connection]);
  const inEnvironment = Object.keys(settings).map((key) => [key, { $ref: `#/properties/${key}` }]);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "drift.json",
    type: "object",
    properties: {
      $schema: TEXT,
      ...settings,
      environments: {
        description: "Named sets of settings. --environment chooses one, and it overrides the top level",
        type: "object",
        additionalProperties: {
          type: "object",
          properties: Object.fromEntries(inEnvironment),
          additionalProperties: false,
        },
      },
    },
    additionalProperties: false,
  };
}
