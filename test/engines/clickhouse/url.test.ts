import { expect, test } from "bun:test";
import { parseClickHouseUrl } from "../../../src/engines/clickhouse/url.ts";
import { SettingsError } from "../../../src/errors.ts";

test.each([
  ["clickhouse://h", 8123, false],
  ["clickhouse://h:9000", 8123, false],
  ["tcp://h:9000", 8123, false],
  ["clickhouse://h:9440", 8443, true],
  ["clickhouse://h:9440?secure=true", 8443, true],
  ["clickhouse://h?secure", 8443, true],
  ["clickhouse://h:9000?http_port=18123", 18123, false],
  ["clickhouse://h:9440?http_port=443", 443, true],
  ["clickhouse://h:19000", 19000, false],
  ["clickhouse+http://h", 8123, false],
  ["clickhouse+http://h:9000", 9000, false],
  ["clickhouse+https://h", 8443, true],
  ["http://h", 8123, false],
  ["https://h:443", 443, true],
])("%s goes to port %d, with TLS: %p", (url, port, secure) => {
  const target = parseClickHouseUrl(url);
  expect([target.port, target.tls !== undefined]).toEqual([port, secure]);
});

test.each([
  ["clickhouse://h", 9000],
  ["clickhouse://h?secure", 9440],
  ["tcp://h:19000?http_port=18123", 19000],
  ["clickhouse+http://h:9000", undefined],
])("%s has the native port %p", (url, port) => {
  expect(parseClickHouseUrl(url).nativePort).toBe(port);
});

test("parameters override the parts of the URL", () => {
  expect(parseClickHouseUrl("clickhouse://h")).toMatchObject({
    user: "default",
    password: undefined,
    database: "default",
  });
  expect(parseClickHouseUrl("clickhouse://a:b@[::1]/c?username=x&password=y%26&database=z")).toMatchObject({
    host: "::1",
    user: "x",
    password: "y&",
    database: "z",
  });
});

test("only parameters that no client knows become settings", () => {
  const own = "username=u&password=p&secure=false&compress=lz4&read_timeout=5m&max_pool_size=3&zoo_path=/z&role=r";
  const target = parseClickHouseUrl(`clickhouse://h/d?${own}&dial_timeout=1m30s&x-multi-statement=true&max_threads=2`);
  expect([...target.settings]).toEqual([["max_threads", "2"]]);
  expect(target).toMatchObject({ connectSeconds: 90, requestParameters: { role: "r" }, cluster: undefined });
});

test.each([
  ["on_cluster", { name: "{cluster}", replica: "{replica}", path: "/clickhouse/tables/{cluster}/{table}" }],
  ["on_cluster=true&cluster_macro=c", { name: "c", replica: "{replica}", path: "/clickhouse/tables/c/{table}" }],
  ["on_cluster=&replica_macro={r}&zoo_path=/z", { name: "{cluster}", replica: "{r}", path: "/z" }],
  ["on_cluster=false", undefined],
  ["on_cluster=1", undefined],
])("%s is read as dbmate reads it", (query, cluster) => {
  expect(parseClickHouseUrl(`clickhouse://h/d?${query}`).cluster).toEqual(cluster);
});

test.each([
  ["h/d?secure=yes", /neither true nor false/],
  ["h/d?lock_lease=0", /lock_lease is not a time/],
  ["h/d?lock_lease=soon", /lock_lease is not a time/],
  ["h/d?http_port=web", /port/],
  ["a,b/d", /exactly one host/],
  ["h/d?sslrootcert=ca.pem", /does not ask for TLS/],
  ["h/d?secure&sslcert=c.pem", /only one of/],
  ["h/d?http_proxy=p", /proxy/],
])("clickhouse://%s is refused", (rest, message) => {
  expect(() => parseClickHouseUrl(`clickhouse://${rest}`)).toThrow(SettingsError);
  expect(() => parseClickHouseUrl(`clickhouse://${rest}`)).toThrow(message);
});
