import { describe, expect, test } from "bun:test";
import { createPrivateKey, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { TLSSocket } from "node:tls";
import { signChallenge } from "../../../src/engines/mysql/ed25519.ts";
import { SettingsError } from "../../../src/errors.ts";
import { afterAllFiles } from "../../support/cleanup.ts";
import { migration, project } from "../../support/project.ts";
import { makeCertificates } from "../../support/servers/certificates.ts";
import { mysql, mysql84, startMariaDb } from "../../support/servers/mysql.ts";
import { shared, uniqueName } from "../../support/servers/server.ts";
import { failure, running, sessions, statement } from "./support.ts";

const open = sessions();

test("a signature is the one in RFC 8032 if the password is a key of 32 bytes", async () => {
  const [password, challenge] = ["0123456789abcdef".repeat(2), Buffer.from("any challenge")];
  const key = Buffer.concat([Buffer.from("302e020100300506032b657004220420", "hex"), Buffer.from(password)]);
  const expected = sign(null, challenge, createPrivateKey({ key, format: "der", type: "pkcs8" }));
  expect(signChallenge(password, challenge)).toEqual(expected);
});

describe.if(mysql84.available)("logging in to MySQL 8", () => {
  test.each([
    ["caching_sha2_password", "false"],
    ["caching_sha2_password", "skip-verify"],
    ["sha256_password", "false"],
    ["sha256_password", "skip-verify"],
  ])("an account with %s migrates with tls=%s, and a wrong password is refused", async (plugin, tls) => {
    const [url, user] = [await mysql84.freshUrl(), uniqueName("login")];
    await mysql84.query(url, `CREATE USER ${user} IDENTIFIED WITH ${plugin} BY 'sé/cret'; GRANT ALL ON * TO ${user}`);
    const as = (password) => `${url.replace("root", `${user}:${encodeURIComponent(password)}`)}?tls=${tls}`;
    const app = project({ "1_a.sql": migration("CREATE TABLE a (n int);") }, { url: as("sé/cret") });
    await app.ok("migrate");
    // The second login is answered from the server's cache.
    expect(await app.states()).toEqual({ 1: "applied" });
    expect((await failure(open(as("secret")))).message).toContain("Access denied");
  });
});

describe.if(mysql.available)("logging in to MariaDB", () => {
  async function account(identification) {
    const [url, user] = [await mysql.freshUrl(), uniqueName("login")];
    await mysql.query(url, `GRANT ALL ON *.* TO ${user}@localhost IDENTIFIED ${identification}`);
    return { url, user, as: (password) => url.replace("root", `${user}:${encodeURIComponent(password)}`) };
  }

  test("an account with ed25519 migrates, and a wrong password is refused", async () => {
    await (await mysql.server()).query("INSTALL SONAME 'auth_ed25519'");
    const { as } = await account("VIA ed25519 USING PASSWORD('sé/cret')");
    const app = project({ "1_a.sql": migration("CREATE TABLE a (n int);") }, { url: as("sé/cret") });
    await app.ok("migrate");
    expect(await app.states()).toEqual({ 1: "applied" });
    expect((await failure(open(as("secret")))).message).toContain("Access denied");
  });

  test("the control connection asks for the password again", async () => {
    const { url, user, as } = await account("BY 'token 1'");
    let asked = 0;
    const session = await open(as("stale"), { password: async () => `token ${++asked}` });
    await mysql.query(url, `ALTER USER ${user}@localhost IDENTIFIED BY 'token 2'`);
    const outcome = failure(session.run(statement("DO SLEEP(600)")));
    await running(url, "DO SLEEP");
    await session.cancel();
    expect([(await outcome).code, asked]).toEqual(["1317", 2]);
  });

  test("a server that is too old is refused", async () => {
    const { port, stop } = await startMariaDb("--version=10.1.48-MariaDB");
    const error = await failure(open(`mysql://root@127.0.0.1:${port}/mysql`));
    await stop();
    expect(error).toBeInstanceOf(SettingsError);
    expect(error.message).toBe("The server is MariaDB 10.1.48, and Drift needs MariaDB 10.2 or later.");
  });
});

const certificates = shared(makeCertificates);

/**
 * Speaks only the login exchange: it asks for `plugin`, notes the answer, and denies access. The servers that ask for a
 * password in clear need the system's PAM or a cloud account.
 */
async function askFor(plugin) {
  const answers = [];
  const packet = (sequence, text) =>
    Buffer.concat([Buffer.from([text.length, 0, 0, sequence]), Buffer.from(text, "latin1")]);
  const greeting = `\x0a8.0.40\0\x01\0\0\0${"a".repeat(8)}\0\x08\x8a\x2d\x02\0\x08\0\x15${"\0".repeat(10)}${"b".repeat(12)}\0mysql_native_password\0`;
  const converse = (socket, login) => {
    socket.write(packet(login[3] + 1, `\xfe${plugin}\0`));
    socket.once("data", (answer) => {
      answers.push(answer.toString("utf8", 4));
      socket.end(packet(answer[3] + 1, "\xff\x15\x04#28000Access denied"));
    });
  };
  const { cert, key } = certificates().server;
  const SSL_REQUEST_BYTES = 36;
  const server = createServer((socket) => {
    socket.on("error", () => {}).write(packet(0, greeting));
    socket.once("readable", () => {
      const start = socket.read(SSL_REQUEST_BYTES);
      if (start[0] !== SSL_REQUEST_BYTES - 4) return converse(socket, Buffer.concat([start, socket.read()]));
      const secured = new TLSSocket(socket, { isServer: true, cert: readFileSync(cert), key: readFileSync(key) });
      secured.on("error", () => {}).once("data", (login) => converse(secured, login));
    });
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  afterAllFiles(() => server.close());
  return { url: `mysql://u:secret@127.0.0.1:${server.address().port}/d`, answers };
}

describe("a server that asks for the password in clear", () => {
  test.each([
    ["tls=skip-verify", "a function", ["token\0"], "Access denied"],
    ["", "a function", [], "only over TLS"],
    ["allowCleartextPasswords=true", "a function", [], "only over TLS"],
    ["tls=skip-verify&allowCleartextPasswords=false", "a function", [], "in clear text"],
    ["tls=skip-verify", "the URL", [], "in clear text"],
    ["allowCleartextPasswords=true", "the URL", ["secret\0"], "Access denied"],
  ])("with ?%s and a password from %s gets %j", async (parameters, source, expected, message) => {
    const { url, answers } = await askFor("mysql_clear_password");
    const password = source === "a function" ? async () => "token" : undefined;
    expect((await failure(open(`${url}?${parameters}`, { password }))).message).toContain(message);
    expect(answers).toEqual(expected);
  });
});

test("a login method that Drift lacks is named", async () => {
  const error = await failure(open((await askFor("auth_gssapi_client")).url));
  expect(error.message).toContain("logs in with auth_gssapi_client, which Drift does not support");
});
