import { hasPassword } from "../../database/url.ts";
import { SettingsError } from "../../errors.ts";
import { passwordFromCommand, passwordFromFile } from "./password-source.ts";
import type { Settings } from "./settings.ts";

interface Choice {
  readonly command?: unknown;
  readonly file?: unknown;
}

/** Returns the function that gives the password for a URL, if the settings name a command or a file for it. */
export function findPassword(
  { flags, variables, config }: Settings,
  url: string,
  signal: AbortSignal,
): (() => Promise<string>) | undefined {
  const lasting: Choice[] = [
    { command: variables.forOption("password-command")?.value, file: variables.forOption("password-file")?.value },
    ...(config?.layers ?? []).map(({ values }) => ({ command: values.passwordCommand, file: values.passwordFile })),
  ];
  // A lasting setting is for the usual database, and a URL with its own password probably names another.
  const choices = [
    { command: flags["password-command"], file: flags["password-file"] },
    ...(hasPassword(url) ? [] : lasting),
  ];
  const { command, file } = choices.find((choice) => choice.command || choice.file) ?? {};
  if (command && file) {
    throw new SettingsError("Both a password command and a password file are given.", { hint: "Leave one out." });
  }
  if (command) return passwordFromCommand(String(command), variables.all, signal);
  return file ? passwordFromFile(String(file)) : undefined;
}
