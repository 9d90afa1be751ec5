import type { ConnectionOptions } from "mysql2";
import type { OpenOptions } from "../../database/engine.ts";
import type { MysqlUrl } from "./url.ts";

type AuthPlugins = NonNullable<ConnectionOptions["authPlugins"]>;

/** Returns the driver's options for logging in. It asks for the password again, since a token may have expired. */
export async function loginOptions(target: MysqlUrl, ask: OpenOptions["password"]): Promise<ConnectionOptions> {
  const password = ask ? await ask() : target.password;
  return {
    user: target.user,
    password,
    enableCleartextPlugin: allowsCleartext(target, ask !== undefined),
    allowPublicKeyRetrieval: target.publicKeyRetrieval,
    authPlugins: extraPlugins(password),
  };
}

/** Returns the login methods that the driver lacks. */
function extraPlugins(password = ""): AuthPlugins {
  return {
    client_ed25519: () => async (challenge) => (await import("./ed25519.ts")).signChallenge(password, challenge),
  };
}

/**
 * The server needs a token in clear to check it, so a password from a function is sent that way if asked for, but never
 * over an open network. The URL's own password is sent that way only if the URL allows it.
 */
function allowsCleartext({ cleartextPasswords, tls, socket }: MysqlUrl, fromFunction: boolean): boolean {
  if (!fromFunction) return cleartextPasswords === true;
  return tls.mode === "disabled" ? socket !== undefined && cleartextPasswords === true : cleartextPasswords !== false;
}
