import { describe, expect, test } from "bun:test";
import { migration, project } from "../../support/project.ts";
import { makeCertificates } from "../../support/servers/certificates.ts";
import { mysql, startMariaDb } from "../../support/servers/mysql.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { shared } from "../../support/servers/server.ts";
import { failure, sessions } from "./support.ts";

const open = sessions();
const cipher = async (session) => (await session.query("SHOW STATUS LIKE 'Ssl_cipher'"))[0].Value;

const secured = shared(async () => {
  const { ca, server, client } = makeCertificates();
  const { port, query } = await startMariaDb(`--ssl-ca=${ca}`, `--ssl-cert=${server.cert}`, `--ssl-key=${server.key}`);
  await query("CREATE DATABASE d; CREATE USER holder@localhost REQUIRE X509; GRANT ALL ON d.* TO holder@localhost");
  const url = (parameters, { user = "root", host = "127.0.0.1", via = port } = {}) =>
    `mysql://${user}@${host}:${via}/d?${parameters.replace("CA_FILE", ca)}`;
  return { url, port, client, server };
});

describe.if(mysql.available)("TLS to MySQL", () => {
  test.each([
    ["tls=true&ssl-ca=CA_FILE", "127.0.0.1"],
    ["ssl-ca=CA_FILE", "127.0.0.1"],
    ["ssl-mode=VERIFY_CA&ssl-ca=CA_FILE", "localhost"],
    ["tls=skip-verify", "localhost"],
    ["tls=preferred", "127.0.0.1"],
  ])("?%s encrypts to %s", async (parameters, host) => {
    expect(await cipher(await open((await secured()).url(parameters, { host })))).not.toBe("");
  });

  test("it is off unless asked for", async () => {
    expect(await cipher(await open((await secured()).url("")))).toBe("");
  });

  test("an unknown authority is refused", async () => {
    const { url } = await secured();
    for (const parameters of ["tls=true", `ssl-mode=REQUIRED&ssl-ca=${makeCertificates().ca}`]) {
      const error = await failure(open(url(parameters)));
      expect(error.message).toMatch(/certificate/i);
      expect(error.hint).toContain("ssl-ca");
    }
  });

  test("a certificate for another host is refused before logging in", async () => {
    const { url } = await secured();
    const error = await failure(open(url("tls=true&ssl-ca=CA_FILE", { host: "localhost", user: "nobody:wrong" })));
    expect(error.message).toMatch(/does not match/);
  });

  test("a client certificate logs in", async () => {
    const { url, client } = await secured();
    expect((await failure(open(url("ssl-ca=CA_FILE", { user: "holder" })))).message).toContain("Access denied");
    const withCertificate = url(`ssl-ca=CA_FILE&ssl-cert=${client.cert}&ssl-key=${client.key}`, { user: "holder" });
    const app = project({ "1_a.sql": migration("CREATE TABLE a (n int);") }, { url: withCertificate });
    await app.ok("migrate");
    expect(await app.states()).toEqual({ 1: "applied" });
  });

  test("files that cannot be used are explained", async () => {
    const { url, client, server } = await secured();
    expect((await failure(open(url(`ssl-ca=${client.cert}.absent`)))).message).toContain("cannot be read");
    const mismatched = url(`ssl-cert=${client.cert}&ssl-key=${server.key}`);
    expect((await failure(open(mismatched))).hint).toContain("belong together");
  });

  test("a server without TLS is refused, unless it was only preferred", async () => {
    const url = await mysql.freshUrl();
    expect((await failure(open(`${url}?tls=skip-verify`))).message).toContain("does not support secure");
    expect(await cipher(await open(`${url}?tls=preferred`))).toBe("");
  });

  test("a cut is noticed", async () => {
    const { url, port } = await secured();
    const proxy = await startProxy(port);
    const session = await open(url("ssl-ca=CA_FILE", { via: proxy.port }));
    const sleeping = failure(session.exec("DO SLEEP(5)"));
    proxy.cut();
    expect((await sleeping).name).toBe("ConnectionLostError");
  });
});
