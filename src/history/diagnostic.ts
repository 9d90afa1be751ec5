import { HistoryError } from "../errors.ts";

/** Something odd about the history or the files, and whether it stops the run. */
export interface Diagnostic {
  readonly message: string;
  readonly hint: string;
  readonly fatal: boolean;
}

export function textOf({ message, hint }: Diagnostic): string {
  return `${message} ${hint}`.trim();
}

/** Throws for the first that is fatal. If none is, returns them all as warnings. */
export function raise(diagnostics: readonly Diagnostic[]): string[] {
  const fatal = diagnostics.find((diagnostic) => diagnostic.fatal);
  if (fatal) throw new HistoryError(fatal.message, { hint: fatal.hint });
  return diagnostics.map(textOf);
}
