import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { inspect } from "node:util";
import { ConnectionError, ConnectionLostError, SettingsError } from "../../../src/errors.ts";
import { makeCertificates } from "../../support/servers/certificates.ts";
import { clickhouse, currentClickhouse, PASSWORD, startClickhouse } from "../../support/servers/clickhouse.ts";
import { freePort, shared } from "../../support/servers/server.ts";
import { changed, column, failure, listen, open, run } from "./support.ts";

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
    const { port } = await clickhouse.server();
    const encoded = encodeURIComponent(PASSWORD);
    for (const url of [
      `http://deployer:${encoded}@127.0.0.1:${port}`,
      `tcp://127.0.0.1:9000?http_port=${port}&username=deployer&password=${encoded}`,
    ]) {
      const session = await open(url);
      expect(await column(session, "SELECT user FROM system.processes WHERE user != 'default'")).toEqual(["deployer"]);
      expect(inspect(session, { depth: 9 })).not.toContain("s3cr");
    }
    for (const where of [port, await freePort()]) {
      const error = await failure(open(`clickhouse+http://deployer:${encoded}x@127.0.0.1:${where}`));
      expect(error).toBeInstanceOf(ConnectionError);
      expect(inspect(error, { depth: 9 })).not.toMatch(/s3cr|Basic /);
    }
  });

  test("explains a URL with a native port that is not the usual one", async () => {
    const { port, nativePort } = await clickhouse.server();
    const error = await failure(open(`clickhouse://127.0.0.1:${nativePort}`));
    expect(error.message).toContain(`port ${port} for HTTP`);
    expect(error.hint).toContain("http_port=");
  });

  test("works for a user who may change no setting", async () => {
    const session = await open(changed(await clickhouse.freshUrl(), { username: "reader" }), { readOnly: true });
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

  test.skipIf(!currentClickhouse.available)("notices a request that reaches another server", async () => {
    const [first, second] = [await currentClickhouse.server(), await clickhouse.server()];
    let chosen = first;
    const port = await reverseProxy(first.port, (url) => {
      url.port = chosen.port;
    });
    const session = await open(`clickhouse+http://127.0.0.1:${port}`);
    chosen = second;
    const error = await failure(run(session, "SELECT 1"));
    expect(error).toBeInstanceOf(ConnectionLostError);
    expect(error.hint).toContain("another node");
  });
});

describe.skipIf(!clickhouse.available)("TLS", () => {
  const certificates = shared(makeCertificates);
  const secureUrl = shared(async () => {
    const { cert, key } = certificates().server;
    const port = await freePort();
    await startClickhouse({
      config: `<https_port>${port}</https_port><openSSL><server><certificateFile>${cert}</certificateFile>
        <privateKeyFile>${key}</privateKeyFile><verificationMode>none</verificationMode></server></openSSL>`,
    });
    return `clickhouse+https://127.0.0.1:${port}/default`;
  });
  const works = async (url) => expect(await column(await open(url), "SELECT 1")).toEqual([1]);

  test("trusts the given authority, or anyone if told to", async () => {
    const url = await secureUrl();
    await works(changed(url, { sslrootcert: certificates().ca }));
    await works(`clickhouse://127.0.0.1:9440?secure=true&skip_verify=true&http_port=${new URL(url).port}`);
  });

  test("refuses an unknown authority, and a certificate for another host", async () => {
    const url = await secureUrl();
    for (const parameters of [{}, { sslrootcert: certificates().ca, tls_server_name: "other.test" }]) {
      const error = await failure(open(changed(url, parameters)));
      expect(error).toBeInstanceOf(ConnectionError);
      expect(error.hint).toContain("sslrootcert");
    }
    expect(await failure(open(changed(url, { sslrootcert: "absent.pem" })))).toBeInstanceOf(SettingsError);
  });

  test("presents a client certificate", async () => {
    const { ca, server, client } = certificates();
    const plain = await clickhouse.server();
    const files = { ca: readFileSync(ca), cert: readFileSync(server.cert), key: readFileSync(server.key) };
    const port = await listen(
      createTlsServer({ ...files, requestCert: true, rejectUnauthorized: true }, (socket) => {
        const upstream = connect(plain.port, "127.0.0.1").on("error", () => {});
        socket
          .on("error", () => {})
          .pipe(upstream)
          .pipe(socket);
      }),
    );
    const url = changed(`clickhouse+https://127.0.0.1:${port}`, { sslrootcert: ca });
    await works(changed(url, { sslcert: client.cert, sslkey: client.key }));
    expect(await failure(open(url))).toBeInstanceOf(ConnectionError);
  });
});
