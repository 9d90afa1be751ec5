// Finds the projects of the tools that have a config or a layout of their own.

import { existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { codeOf, DriftError } from "../../errors.ts";
import type { Flavor } from "../../flavors/flavor.ts";
import type { ToolConfig, Variables } from "../../flavors/layout.ts";

export interface ToolProject {
  readonly flavor: Flavor;
  readonly config: ToolConfig;
}

/** How far above its migrations folder a tool's config is looked for. */
const MAX_DEPTH = 6;

export function toolProjectsIn(root: string, flavors: readonly Flavor[], variables: Variables): ToolProject[] {
  return flavors.flatMap((flavor) => {
    const config = flavor.projectFiles?.some((name) => existsSync(join(root, name)))
      ? flavor.readConfig?.(root, variables)
      : undefined;
    return config ? [{ flavor, config }] : [];
  });
}

/** Finds the nearest configs above a migrations folder that name it. */
export function toolProjectsOf(folder: string, flavors: readonly Flavor[], variables: Variables): ToolProject[] {
  const location = resolve(folder);
  const isOwner = ({ config }: ToolProject): boolean =>
    config.folders?.some((named) => resolve(named) === location) ?? false;
  let root = location;
  for (let depth = 0; depth < MAX_DEPTH && root !== dirname(root) && root !== process.cwd(); depth++) {
    root = dirname(root);
    const owners = flavors
      .flatMap((flavor) => readableProjectsIn(relative(".", root) || ".", flavor, variables))
      .filter(isOwner);
    if (owners.length > 0) return owners;
  }
  return [];
}

/** Like `toolProjectsIn`, for a folder whose broken config may have nothing to do with this project. */
export function readableProjectsIn(root: string, flavor: Flavor, variables: Variables): ToolProject[] {
  try {
    return toolProjectsIn(root, [flavor], variables);
  } catch (error) {
    if (error instanceof DriftError || codeOf(error) === "EACCES") return [];
    throw error;
  }
}
