import { ConnectionError, DriftError, reasonOf, SettingsError } from "../errors.ts";
import type { OpenOptions } from "./engine.ts";

/** Called for each new connection, so it may return a short-lived token. */
export type PasswordFunction = () => string | Promise<string>;

/** Wraps the application's function, so that an engine gets either a usable password or one of Drift's errors. */
export function checkedPassword(ask: PasswordFunction | undefined): OpenOptions["password"] {
  if (ask === undefined) return undefined;
  const unusable = (message: string): SettingsError =>
    new SettingsError(message, { hint: "Give a function that returns the password, or a promise of it." });
  if (typeof ask !== "function") throw unusable("The password option is not a function.");
  return async () => {
    try {
      const password: unknown = await ask();
      if (typeof password === "string" && /^[^\0]+$/.test(password)) return password;
      throw unusable("The password function returned no usable text.");
    } catch (cause) {
      if (cause instanceof DriftError) throw cause;
      throw new ConnectionError(`The password function failed: ${reasonOf(cause)}.`, { cause });
    }
  };
}
