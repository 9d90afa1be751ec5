import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { redactUrls } from "../../src/database/url.ts";
import { parsePostgresUrl } from "../../src/engines/postgres/url.ts";
import { standardUrl } from "../../src/engines/registry.ts";
import { migration, project } from "../support/project.ts";

const parse = (address) => parsePostgresUrl(standardUrl(address), { env: { USER: "me" }, tls: "prefer" });

describe("an application's own address", () => {
  test.each([
    ["jdbc:postgresql://h:5/d?user=u", "postgres://h:5/d?user=u"],
    ["jdbc:postgresql:d", "postgres://localhost/d"],
    ["JDBC:postgresql:/", "postgres://localhost/"],
    ["postgresql+psycopg://u:p@h/d", "postgres://u:p@h/d"],
    ["postgis://h/d", "postgres://h/d"],
    ["host=h port=5 user=u password=p dbname=d TimeZone=UTC", "postgres://u:p@h:5/d?TimeZone=UTC"],
    ["dbname = d host=/run/pg port=5", "postgres:///d?host=%2Frun%2Fpg&port=5"],
    ["host=::1", "postgres://[::1]/"],
    ["jdbc:mysql://h/d?user=u", "mysql://h/d?user=u&tls=preferred"],
    ["jdbc:mariadb:aurora://h/d", "mysql://h/d?tls=preferred"],
    ["mysql+pymysql://u@h/d", "mysql://u@h/d?tls=preferred"],
    ["mariadb+mariadbconnector://h/d", "mysql://h/d?tls=preferred"],
    ["mysql2://h/d", "mysql://h/d?tls=preferred"],
    ["jdbc:clickhouse://h:8123/d", "clickhouse+http://h:8123/d"],
    ["jdbc:ch://h/d?ssl=true", "clickhouse+https://h/d"],
    ["jdbc:ch:https://h/d", "clickhouse+https://h/d"],
    ["sqlite+pysqlite://", "sqlite::memory:"],
    ["jdbc:sqlite::memory:", "sqlite::memory:"],
  ])("%s is %s", (address, url) => {
    expect([standardUrl(address), standardUrl(url)]).toEqual([url, url]);
  });

  test.each([
    ["sqlite:///a+b.db"],
    ["postgres://u:a,b@h/d?password=a+b&&x=%zz"],
    ["clickhouse+http://h/d?schema=s"],
    ["file://a/b.db", "sqlite"],
    ["postgresql+asyncpg://h/d?ssl=prefer", "postgres"],
  ])("leaves %s as it is", (url, driver = undefined) => {
    expect(standardUrl(url, driver)).toBe(url);
  });

  test.each([
    ["file:./dev.db", "dev.db"],
    ["file:a+b%20c.db", "a+b c.db"],
    ["file://ROOT/dev.db", "dev.db"],
    ["file://localhostROOT/dev.db", "dev.db"],
    ["jdbc:sqlite:a+b%20c.db", "a+b%20c.db"],
    ["jdbc:sqlite:file:ROOT/dev.db", "dev.db"],
    ["sqlite+aiosqlite:///./dev.db", "dev.db"],
    ["sqlite+pysqlite:///ROOT/dev.db", "dev.db"],
  ])("%s is the file %s", async (address, file) => {
    const app = project({ "1_a.sql": migration("CREATE TABLE a (n int)") });
    app.env.DATABASE_URL = address.replace("ROOT", app.root);
    await app.ok("migrate");
    expect(app.list()).toContain(file);
  });

  test.each([
    ["jdbc:oracle:thin:scott/s3cret@h", "does not support"],
    ["jdbc:sqlserver://h;user=u;password=s3cret", "does not support"],
    ["mysql+srv://u:s3cret@h/d", "No engine"],
    ["Host=h;Username=u;Password=s3cret", "no scheme"],
    ["host=h;password=s3cret", "no scheme"],
    ["host=h password=my s3cret", "keyword=value"],
    ["host=h password='s3cret", "keyword=value"],
    ["jdbc:mysql://a:1,b:2/d?password=s3cret", "several hosts"],
    ["postgres://u:s3cret,s3cret/d", "port"],
  ])("%s is refused, and its password is not shown", async (address, message) => {
    const { code, stderr } = await project({ "1_a.sql": migration("") }).drift("status", "--debug", "--db", address);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
    expect(stderr).not.toContain("s3cret");
  });

  test("a config's keys apply to it, and a warning about it shows no password", async () => {
    const config = { url: "jdbc:postgresql://127.0.0.1/d?schema=a", port: 1, schema: "b", role: "r" };
    const env = { DATABASE_URL: "host=other password=a:s3cret dbname=e" };
    const app = project({ "1_a.sql": migration(""), "drift.json": JSON.stringify(config) }, { env });
    const { stderr } = await app.drift("status", "--debug");
    expect(stderr).toContain("db is postgres://127.0.0.1:1/d?search_path=a&role=r ");
    expect(stderr).toContain("and not other/e");
    expect(stderr).not.toContain("s3cret");
    expect((await app.drift("status", "-d", "host=127.0.0.1 port=1 dbname=d")).stderr).toContain("at 127.0.0.1:1");
  });

  test("an environment's host and user replace those in the parameters", async () => {
    const url = "jdbc:postgresql://127.0.0.2:1,127.0.0.3:2/d?user=a&sslmode=disable";
    const config = { url, environments: { test: { host: "127.0.0.1", port: 1, user: "b" } } };
    const app = project({ "1_a.sql": migration(""), "drift.json": JSON.stringify(config) });
    const { stderr } = await app.drift("status", "--debug", "--environment", "test");
    expect(stderr).toContain("db is postgres://b@127.0.0.1:1/d?sslmode=disable ");
  });

  test("any value in a keyword string arrives whole, and no part of a password is shown", () => {
    const text = fc.string({ unit: fc.constantFrom(..."Z '\\\"@:/?&=#%+;,é"), minLength: 1 });
    const spellings = [(value) => `'${value.replace(/['\\]/g, "\\$&")}'`, (value) => value.replace(/[ '\\]/g, "\\$&")];
    const holds = fc.property(text, fc.constantFrom(...spellings), (value, spell) => {
      const address = `host=h user=${spell(value)} password = ${spell(value)} dbname=${spell(value)} port=1`;
      expect(parse(address)).toMatchObject({ host: "h", port: 1, user: value, password: value, database: value });
      const secret = `host=h password=${spell(value)} dbname=d`;
      expect(redactUrls(`"${secret}" or ${standardUrl(secret)}`)).not.toContain("Z");
    });
    fc.assert(holds, { seed: 1, numRuns: 500 });
  });

  test.each([
    [
      "jdbc:postgresql://h:5/d?user=u&password=a@b&ssl=true",
      "jdbc:postgresql://h:5/d?user=u&password=********&ssl=true",
    ],
    ["jdbc:mysql://u:p@h/d", "jdbc:mysql://u:********@h/d"],
    [
      "jdbc:mysql://h/d?trustCertificateKeyStorePassword=p",
      "jdbc:mysql://h/d?trustCertificateKeyStorePassword=********",
    ],
    ["postgresql+psycopg://u:p@h/d", "postgresql+psycopg://u:********@h/d"],
    ["host=h sslpassword='a b' password=a&b port=5", "host=h sslpassword=******** password=******** port=5"],
  ])("%s is shown as %s", (address, shown) => {
    expect(redactUrls(address)).toBe(shown);
  });
});

describe("other drivers' PostgreSQL parameters", () => {
  test.each([
    ["postgresql://h/d?schema=public&connection_limit=5&pool_timeout=2&pgbouncer=true", { search_path: "public" }],
    ["postgresql://h/d?schema=My+App", { search_path: '"My App"' }],
    ["postgresql://h/d?schema=a&search_path=b", { search_path: "b" }],
    ["jdbc:postgresql://h/d?currentSchema=a,b&prepareThreshold=0&reWriteBatchedInserts=true", { search_path: "a,b" }],
    ["jdbc:postgresql://h/d?ApplicationName=a@b&socketTimeout=9", { application_name: "a@b" }],
    ["jdbc:postgresql://h/d?readOnly=true", { default_transaction_read_only: "true" }],
    ["postgres://h/d?pool=5&encoding=unicode&schema_search_path=a,b&serverVersion=16", { search_path: "a,b" }],
  ])("%s sets %j", (address, settings) => {
    expect(Object.fromEntries(parse(address).settings)).toEqual({ application_name: "drift", ...settings });
  });

  test.each([
    ["postgres://h/d?sslmode=no-verify&sslrootcert=ca", "require", undefined],
    ["jdbc:postgresql://h/d?ssl=true", "verify-full", undefined],
    ["jdbc:postgresql://h/d?ssl", "verify-full", undefined],
    ["jdbc:postgresql://h/d?ssl=true&sslmode=require", "require", undefined],
    ["jdbc:postgresql://h/d?ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory", "require", undefined],
    ["jdbc:postgresql://h/d?ssl=true&sslfactory=org.postgresql.ssl.DefaultJavaSSLFactory", "verify-full", "system"],
    ["postgresql+asyncpg://h/d?ssl=verify-full", "verify-full", undefined],
    ["postgresql+asyncpg://h/d?ssl=disable", "disable", undefined],
    ["postgresql://h/d?sslmode=require&sslaccept=strict&sslcert=ca", "verify-full", "ca"],
    ["postgresql://h/d?sslmode=require&sslaccept=accept_invalid_certs&sslcert=ca", "require", undefined],
  ])("%s means sslmode=%s", (address, mode, rootCert) => {
    const { tls } = parse(address);
    expect([tls.mode, tls.rootCert, tls.cert]).toEqual([mode, rootCert, undefined]);
  });

  test.each([
    ["postgres://u:p@a:1,b,[::1]:3/d", "a:1 b:5432 ::1:3"],
    ["postgres://a,b/d?port=7", "a:7 b:7"],
    ["jdbc:postgresql://a:1,b:2/d?targetServerType=primary", "a:1 b:2"],
    ["host=a,/s port=1,2", "a:1 /s:2"],
    ["postgresql+psycopg://u@/d?host=a:1&host=b:2", "a:1 b:2"],
    ["postgres:///d?hostaddr=127.0.0.1,127.0.0.2", "127.0.0.1:5432 127.0.0.2:5432"],
  ])("%s lists the hosts %s", (address, hosts) => {
    expect(parse(address).hosts.map(({ host, port }) => `${host}:${port}`)).toEqual(hosts.split(" "));
  });

  test.each([
    ["jdbc:postgresql:///d?cloudSqlInstance=i&socketFactory=F", "socketFactory is not supported"],
    ["jdbc:postgresql://h/d?sslfactory=com.example.Own", "sslfactory is not supported"],
    ["postgresql://h/d?sslidentity=a.p12", "sslidentity is not supported"],
    ["postgresql://h/d?sslaccept=some", "sslaccept cannot be"],
    ["host=a,b,c port=1,2", "different lengths"],
    ["postgres://a,b/d?target_session_attrs=leader", "not a target_session_attrs"],
  ])("%s is refused", (address, message) => {
    expect(() => parse(address)).toThrow(message);
  });
});
