import { describe, expect, test } from "bun:test";
import { parseMysqlUrl } from "../../../src/engines/mysql/url.ts";
import { standardUrl } from "../../../src/engines/registry.ts";
import { SettingsError } from "../../../src/errors.ts";
import { connect } from "../../../src/index.ts";
import { migration, project } from "../../support/project.ts";
import { mysql84 } from "../../support/servers/mysql.ts";

function read(text) {
  const url = standardUrl(text);
  expect(standardUrl(url)).toBe(url);
  const target = parseMysqlUrl(url);
  return { ...target, variables: JSON.stringify(Object.fromEntries(target.variables)) };
}

test.each([
  [
    "jdbc:mysql://h/d?user=u@x&password=p%26+&useUnicode=true&anyOther=1&paranoid=true",
    { user: "u@x", password: "p&+" },
  ],
  [
    "jdbc:mysql://h/d?connectTimeout=1500&connectionCollation=utf8mb4_bin",
    { timeoutMs: 1500, collation: "utf8mb4_bin" },
  ],
  ["jdbc:mariadb://h/d?localSocket=/s&allowLocalInfile=true", { socket: "/s", localFiles: true }],
  [
    "jdbc:mysql://h/d?sessionVariables=sql_mode='A,B';@@SESSION.time_zone='+01:00',a=IF(1,2,3)",
    { variables: `{"sql_mode":"'A,B'","time_zone":"'+01:00'","a":"IF(1,2,3)"}` },
  ],
  [
    "jdbc:mysql://h/d?serverTimezone=UTC&forceConnectionTimeZoneToSession=true",
    { variables: `{"time_zone":"'+00:00'"}` },
  ],
  ["mysql://h/d?serverTimezone=UTC&characterEncoding=UTF-8", { charsets: undefined }],
  ["mysql2://h/d?encoding=utf8mb4&pool=5&timeout=5000&reconnect=true", { charsets: ["utf8mb4"], timeoutMs: 10_000 }],
  ["mysql+pymysql://h/d?unix_socket=/s&connect_timeout=3", { socket: "/s", timeoutMs: 3000 }],
  ["mysql+mysqldb://h/d?init_command=SET+sql_mode%3D'ANSI'", { variables: `{"sql_mode":"'ANSI'"}` }],
  ["mysql://h/d?connection_limit=5&pool_timeout=2&socket=(/s)", { socket: "/s" }],
  [
    "mysql://h/d?connectionLimit=5&charset=utf8mb4_unicode_ci",
    { charsets: ["utf8mb4"], collation: "utf8mb4_unicode_ci" },
  ],
])("%s is read", (url, expected) => {
  expect(read(url)).toMatchObject({ variables: "{}", ...expected });
});

test.each([
  ["jdbc:mysql://h/d", { mode: "preferred" }],
  ["jdbc:mysql://h/d?useSSL=false", { mode: "disabled" }],
  ["jdbc:mysql://h/d?useSSL=true&verifyServerCertificate=false", { mode: "required" }],
  ["jdbc:mysql://h/d?useSSL=true&verifyServerCertificate=true", { mode: "verify_ca" }],
  ["jdbc:mysql://h/d?sslMode=VERIFY_IDENTITY&useSSL=false", { mode: "verify_identity" }],
  ["jdbc:mysql://h/d?tls=true", { mode: "verify_identity" }],
  ["jdbc:mariadb://h/d?sslMode=trust", { mode: "required" }],
  ["jdbc:mariadb://h/d?sslMode=verify-ca&serverSslCert=a", { mode: "verify_ca", ca: "a" }],
  ["jdbc:mariadb://h/d?useSsl=true", { mode: "verify_identity" }],
  ["jdbc:mariadb://h/d?useSsl=true&trustServerCertificate=true", { mode: "required" }],
  ["mysql2://h/d?sslca=a&sslcert=c&sslkey=k", { mode: "verify_ca", ca: "a", cert: "c", key: "k" }],
  ["mysql2://h/d?ssl_mode=verify_identity", { mode: "verify_identity" }],
  ["mysql+pymysql://h/d?ssl_ca=a", { mode: "verify_identity", ca: "a" }],
  ["mysql+pymysql://h/d?ssl_ca=a&ssl_check_hostname=false", { mode: "verify_ca" }],
  ["mysql+pymysql://h/d?ssl_disabled=True", { mode: "disabled" }],
  ["mysql://h/d?sslaccept=strict&sslcert=a", { mode: "verify_identity", ca: "a", cert: undefined }],
  ["mysql://h/d?sslaccept=accept_invalid_certs&sslcert=a", { mode: "required", ca: undefined }],
  ['mysql://h/d?ssl={"rejectUnauthorized":true}', { mode: "verify_identity" }],
  ['mysql://h/d?ssl={"rejectUnauthorized":false}', { mode: "required" }],
])("%s asks for %j", (url, expected) => {
  expect(read(url)).toMatchObject({ variables: "{}", tls: expected });
});

test("a URL of Drift's own is left as it is", () => {
  const url = "mysql://u:p@h/d?tls=true&wait_timeout=5&time_zone=+02:00&charset=utf8mb4,utf8&timeout=3s&x-a=%zz";
  expect(standardUrl(url)).toBe(url);
});

test.each([
  ["jdbc:mysql://h/d?trustCertificateKeyStoreUrl=file:a.jks", "trustCertificateKeyStoreUrl"],
  ["jdbc:mysql:///d?cloudSqlInstance=a:b:c", "cloudSqlInstance"],
  ["jdbc:mysql://h/d?sslMode=sometimes", "VERIFY_IDENTITY"],
  ["jdbc:mariadb://h/d?initSql=DELETE+FROM+t", "only set session variables"],
  ["jdbc:mysql://u:123?x=y@h/d", "ambiguous"],
  ["mysql://h/d?sslidentity=a.p12", "sslidentity"],
  ["mysql://h/d?sslaccept=yes", "strict or accept_invalid_certs"],
  ["mysql://h/d?connect_timeout=soon", "connect_timeout"],
])("%s is refused", (url, message) => {
  expect(() => read(url)).toThrow(SettingsError);
  expect(() => read(url)).toThrow(message);
});

describe.if(mysql84.available)("on a server", () => {
  test("a JDBC URL encrypts, and sets its variables in a rehearsal too", async () => {
    const { host, pathname } = new URL(await mysql84.freshUrl());
    const url = `jdbc:mysql://${host}${pathname}?user=root&useUnicode=true&sessionVariables=foreign_key_checks=0`;
    const app = project(
      { "1_a.sql": migration("CREATE TABLE a (n int, FOREIGN KEY (n) REFERENCES later (n));", "DROP TABLE a;") },
      { url },
    );
    await app.ok("check", "--scratch", await mysql84.url("unused"));
    await app.ok("migrate");
    await using db = await connect(url);
    expect((await db.queryOne("SHOW STATUS LIKE 'Ssl_cipher'")).Value).not.toBe("");
  });

  test.each([
    ["dbmate", "", "utf8mb4_general_ci"],
    ["goose", "?collation=utf8mb4_bin", "utf8mb4_bin"],
    ["golang-migrate", "?charset=latin1", "latin1_swedish_ci"],
  ])("a project of %s with %j has the collation %s", async (flavor, parameters, expected) => {
    await using db = await connect((await mysql84.freshUrl()) + parameters, { flavor });
    expect(await db.scalar("SELECT @@collation_connection")).toBe(expected);
  });
});
