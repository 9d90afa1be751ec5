// The entry point `drift-migrate/embed`.

import { Context, type ContextOptions, type Folders } from "./migrations/context.ts";
import { sourcesIn } from "./migrations/embed.ts";
import { refuseIgnoredFiles } from "./migrations/ignored.ts";

/**
 * The texts of a project's migrations by file name, for `Context.fromSources`. Imported `with { type: "macro" }`, it
 * runs when Bun bundles the application, and its result takes the place of the call.
 *
 * @param folders Relative to the working directory of the build.
 */
export function embed(folders: Folders, options?: ContextOptions): Record<string, string> {
  const context = Context.fromPath(folders, options);
  refuseIgnoredFiles(context, false);
  // The application never sees the skipped files, so the build must warn about them.
  for (const warning of context.warnings) process.emitWarning(warning);
  return sourcesIn(context);
}
