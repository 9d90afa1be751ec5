import type { Engine } from "../database/engine.ts";
import type { Flavor, Hook } from "../flavors/flavor.ts";
import { parseScript, type Section } from "./script.ts";
import { SourceFile } from "./source-file.ts";

export interface ParsedHook extends Hook {
  readonly section: Section;
}

export function parseHooks(flavor: Flavor, { name, dialect }: Engine): ParsedHook[] {
  return (flavor.hooks?.(name) ?? []).flatMap((hook) => {
    const { source } = hook;
    const file = source instanceof SourceFile ? source : new SourceFile(source.path, source.text);
    return parseScript(file, flavor, dialect, "migrate").sections.map((section) => ({ ...hook, section }));
  });
}
