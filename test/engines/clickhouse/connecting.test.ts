import { afterAll, describe, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { createServer as createTlsServer } from "node:tls";
import { inspect } from "node:util";
import { ConnectionError, ConnectionLostError, SettingsError } from "../../../src/errors.ts";
import { makeCertificates } from "../../support/servers/certificates.ts";
import { clickhouse, nativeClickhouse, PASSWORD, sqlAt, startClickhouse } from "../../support/servers/clickhouse.ts";
import { eventually, freePort, shared } from "../../support/servers/server.ts";
import { changed, closeSessions, column, failure, listen, open, run } from "./support.ts";

afterAll(closeSessions);

/** A reverse proxy. `route` may change a request's URL, or answer it and return true. */
function reverseProxy(port, route) {
  return listen(
    createServer((incoming, outgoing) => {
      const url = new URL(incoming.url, `http://127.0.0.1:${port}`);
      if (route(url, outgoing) === true) return;
      const relay = (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
      incoming.pipe(request(url, { method: "POST", headers: incoming.headers }, relay));
    }),
  );
}

describe.skipIf(!clickhouse.available)("connecting", () => {
  test("takes a password from the URL or a parameter, and never shows one", async () => {
    const { port, nativePort } = await clickhouse.server();
    const encoded = encodeURIComponent(PASSWORD);
    for (const url of [
      `http://deployer:${encoded}@127.0.0.1:${port}`,
      `clickhouse://deployer:${encoded}@127.0.0.1:${nativePort}`,
      `tcp://127.0.0.1:${nativePort}?http_port=${port}&username=deployer&password=${encoded}`,
    ]) {
      const session = await open(url);
      expect(await column(session, "SELECT user FROM system.processes WHERE user != 'default'")).toEqual(["deployer"]);
      expect(inspect(session, { depth: 9 })).not.toContain("s3cr");
    }
    for (const where of [port, nativePort, await freePort()]) {
      const error = await failure(open(`clickhouse://deployer:${encoded}x@127.0.0.1:${where}`));
      expect(error).toBeInstanceOf(ConnectionError);
      expect(inspect(error, { depth: 9 })).not.toMatch(/s3cr|Basic /);
    }
  });

  test("keeps to HTTP where that answers, and otherwise speaks the native protocol", async () => {
    const { port, nativePort } = await clickhouse.server();
    const protocolOf = async (httpPort) => {
      const session = await open(`clickhouse://127.0.0.1:${nativePort}?http_port=${httpPort}&dial_timeout=1h`);
      const [number] = await column(session, "SELECT interface FROM system.processes WHERE query LIKE '%interface%'");
      return { 1: "native", 2: "HTTP" }[number];
    };
    expect(await protocolOf(port)).toBe("HTTP");
    expect(await protocolOf(await freePort())).toBe("native");
    for (const handler of [() => {}, (_request, response) => response.end("<h1>Welcome</h1>")]) {
      expect(await protocolOf(await listen(createServer(handler)))).toBe("native");
    }
  });

  test("names both ports if neither answers", async () => {
    const [native, http] = [await freePort(), await freePort()];
    const error = await failure(open(`clickhouse://127.0.0.1:${native}?http_port=${http}`));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.message).toMatch(new RegExp(`at 127.0.0.1:${native}: .*HTTP on port ${http} failed too`));
  });

  test("refuses a server that is too old", async () => {
    const { port } = await clickhouse.server();
    const older = createServer(async (incoming, outgoing) => {
      const body = (await text(incoming)).replace("version()", "'18.14.19'");
      outgoing.end(await (await fetch(`http://127.0.0.1:${port}${incoming.url}`, { method: "POST", body })).text());
    });
    const error = await failure(open(`clickhouse+http://127.0.0.1:${await listen(older)}`));
    expect(error).toBeInstanceOf(SettingsError);
    expect(error.message).toBe("The server is ClickHouse 18.14.19, and Drift needs 18.16 or later.");
  });

  test.each([clickhouse, nativeClickhouse])("asks for the password for each connection to $name", async (server) => {
    const url = changed(await server.freshUrl(), { username: "deployer", password: "stale" });
    let [asked, answer] = [0, PASSWORD];
    const session = await open(url, { password: async () => ++asked && answer });
    const before = asked;
    await run(session, "SET max_threads = 1");
    await session.reset();
    await run(session, "SET max_threads = 1");
    expect(asked).toBe(before + 1);

    answer = "expired";
    await session.reset();
    expect((await failure(run(session, "SELECT 1"))).message).toMatch(/password/);
    const own = new SettingsError("The command failed.");
    expect(await failure(open(url, { password: () => Promise.reject(own) }))).toBe(own);
  });

  test("asks again when the password expires in the middle of an HTTP session", async () => {
    const users = (password) => `<yandex><profiles><default/></profiles><quotas><default/></quotas><users><default>
      <password>${password}</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile>
      <quota>default</quota></default></users></yandex>`;
    const { port, folder, stop } = await startClickhouse();
    let password = "";
    const session = await open(`clickhouse+http://127.0.0.1:${port}`, { password: async () => password });
    await run(session, "SET max_block_size = 5");
    password = "second";
    writeFileSync(join(folder, "users.xml"), users(password));
    await sqlAt(port, "SYSTEM RELOAD CONFIG").catch(() => {});
    await eventually(() => failure(sqlAt(port, "SELECT 1")));
    expect(await column(session, "SELECT value FROM system.settings WHERE name = 'max_block_size'")).toEqual(["5"]);
    await stop();
  });

  test.each([clickhouse, nativeClickhouse])("works on $name for a user who may change no setting", async (server) => {
    const session = await open(changed(await server.freshUrl(), { username: "reader" }), { readOnly: true });
    expect(await session.tables.describe(["history"])).toEqual(new Map());
  });

  test.each([
    ["answers with a page", (_request, response) => response.end("<h1>Welcome</h1>"), /not a ClickHouse result/],
    ["answers with nothing", (_request, response) => response.end(), /does not come from ClickHouse/],
    ["never answers", () => {}, /did not answer in time/],
  ])("gives up on a server that %s", async (_what, handler, message) => {
    const error = await failure(open(`http://127.0.0.1:${await listen(createServer(handler))}?dial_timeout=1s`));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.message).toMatch(message);
  });

  test("sees an error that follows the status 200", async () => {
    const { port } = await clickhouse.server();
    const streaming = await reverseProxy(port, (url) => url.searchParams.delete("wait_end_of_query"));
    const session = await open(changed(await clickhouse.freshUrl(), { port: streaming }));
    const late = "SELECT throwIf(number = 300000), number FROM system.numbers LIMIT 400000";
    expect(await failure(run(session, `${late} FORMAT TabSeparated`))).toMatchObject({ code: "395" });
    expect(await failure(session.query(late))).toMatchObject({ code: "395" });
  });

  test("takes any number of progress headers, and sees an error that follows them", async () => {
    const progress = { send_progress_in_http_headers: 1, http_headers_progress_interval_ms: 0 };
    const session = await open(changed(await clickhouse.freshUrl(), { ...progress, max_block_size: 1 }));
    const upTo = (limit) => `SELECT throwIf(number = 3000) FROM system.numbers LIMIT ${limit}`;
    await run(session, upTo(2500));
    expect(await failure(run(session, upTo(3500)))).toMatchObject({ code: "395" });
  });

  test("takes a gateway's timeout for a lost connection", async () => {
    let impatient = false;
    const port = await reverseProxy((await clickhouse.server()).port, (_url, response) => {
      if (impatient) response.writeHead(504).end("<h1>Gateway Time-out</h1>");
      return impatient;
    });
    const session = await open(changed(await clickhouse.freshUrl(), { port }));
    impatient = true;
    const error = await failure(run(session, "SELECT 1"));
    expect(error).toBeInstanceOf(ConnectionLostError);
    expect(error.message).toContain('HTTP 504, "Gateway Time-out"');
  });
});

describe.skipIf(!clickhouse.available)("TLS", () => {
  const certificates = shared(makeCertificates);
  const secureServer = shared(async () => {
    const { cert, key } = certificates().server;
    const [port, nativePort] = [await freePort(), await freePort()];
    await startClickhouse({
      config: `<https_port>${port}</https_port><tcp_port_secure>${nativePort}</tcp_port_secure>
        <openSSL><server><certificateFile>${cert}</certificateFile>
        <privateKeyFile>${key}</privateKeyFile><verificationMode>none</verificationMode></server></openSSL>`,
    });
    return {
      HTTP: `clickhouse+https://127.0.0.1:${port}/default`,
      native: `clickhouse://127.0.0.1:${nativePort}/default?secure=true`,
    };
  });
  const works = async (url) => expect(await column(await open(url), "SELECT 1")).toEqual([1]);

  test.each(["HTTP", "native"])("%s trusts the given authority, or anyone if told to", async (protocol) => {
    const url = (await secureServer())[protocol];
    await works(changed(url, { sslrootcert: certificates().ca }));
    await works(changed(url, { skip_verify: true }));
  });

  test.each(["HTTP", "native"])("%s refuses an unknown authority, and another host's certificate", async (protocol) => {
    const url = (await secureServer())[protocol];
    for (const parameters of [{}, { sslrootcert: certificates().ca, tls_server_name: "other.test" }]) {
      const error = await failure(open(changed(url, parameters)));
      expect(error).toBeInstanceOf(ConnectionError);
      expect(error.hint).toContain("sslrootcert");
    }
    expect(await failure(open(changed(url, { sslrootcert: "absent.pem" })))).toBeInstanceOf(SettingsError);
  });

  test.each([
    ["HTTP", "clickhouse+https", "port"],
    ["native", "clickhouse", "nativePort"],
  ])("%s presents a client certificate", async (_protocol, scheme, upstreamPort) => {
    const { ca, server, client } = certificates();
    const plain = await clickhouse.server();
    const files = { ca: readFileSync(ca), cert: readFileSync(server.cert), key: readFileSync(server.key) };
    const port = await listen(
      createTlsServer({ ...files, requestCert: true, rejectUnauthorized: true }, (socket) => {
        const upstream = connect(plain[upstreamPort], "127.0.0.1").on("error", () => {});
        socket
          .on("error", () => {})
          .pipe(upstream)
          .pipe(socket);
      }),
    );
    const url = changed(`${scheme}://127.0.0.1:${port}`, { secure: true, sslrootcert: ca });
    await works(changed(url, { sslcert: client.cert, sslkey: client.key }));
    expect(await failure(open(url))).toBeInstanceOf(ConnectionError);
  });
});
