import { expect, test } from "bun:test";
import { parseArguments } from "../../src/cli/arguments.ts";

const parse = (line) => parseArguments(line.split(" ").filter(Boolean));

test.each([
  "migrate -u sqlite:x.db",
  "-u sqlite:x.db migrate",
  "--url=sqlite:x.db migrate",
  "-url sqlite:x.db migrate",
  "migrate --db sqlite:x.db -u=sqlite:x.db",
  "migrate -d sqlite:x.db",
  "-dsqlite:x.db migrate",
])("%s names the database", (line) => {
  expect(parse(line)).toMatchObject({ command: "migrate", flags: { db: "sqlite:x.db" } });
});

test.each([
  ["--dry-run migrate", { "dry-run": true }],
  ["migrate --dry-run=false", { "dry-run": false }],
  ["-d a -d C:\\b --path c migrate", { path: ["a", "C:\\b", "c"] }],
  ["--env-file=a --env-file b migrate", { "env-file": ["a", "b"] }],
  ["wait --wait-timeout 1m30s --wait-interval=0.5s", { "wait-timeout": 90_000, "wait-interval": 500 }],
  ["up -v", { verbose: true }],
  ["migrate --to 20260102030405123", { to: "20260102030405123" }],
])("%s", (line, flags) => {
  expect(parse(line).flags).toEqual(flags);
});

test.each([
  ["", "help"],
  ["-v", "version"],
  ["--version", "version"],
  ["migrate --help", "help"],
  ["drop -h", "help"],
])("%j runs only %s", (line, command) => {
  expect(parse(line).command).toBe(command);
});

test.each([
  ["migrate --dryrun", "--dryrun is not an option", "Did you mean --dry-run?"],
  ["rollback --step=1", "--step is not an option", "Did you mean --steps?"],
  ["migrate --no-strict", "--no-strict is not an option", "drift help"],
  ["migrate -psecret", "-p is not an option", "drift help"],
  ["migrat", '"migrat" is not a command', "drift migrate"],
  ["constructor", '"constructor" is not a command', "drift help"],
  ["--db x", "No command was given", "drift help"],
  ["migrate --url --dry-run", "--url needs a value", "--url=VALUE"],
  ["migrate --db=", "--db needs a value", "--db=VALUE"],
  ["migrate --dry-run=no", '--dry-run cannot be "no"', "true or false"],
  ["migrate --db a:b --url c:d", "--db is given twice", "Leave one out"],
  ["rollback --steps -1", '--steps cannot be "-1"', "whole number"],
  ["wait --wait-timeout 5", '--wait-timeout cannot be "5"', "unit"],
  ["wait --wait-interval=-1s", '--wait-interval cannot be "-1s"', "unit"],
  ["migrate --transaction all", '--transaction cannot be "all"', "batch, each, none"],
  ["drop --steps 1", '"drift drop" does not take --steps', "rollback"],
  ["drop --dry-run", '"drift drop" does not take --dry-run', "migrate"],
  ["reset --to 1", '"drift reset" does not take --to', "rollback"],
  ["rollback 2", 'does not expect "2"', '"drift rollback --only 2"'],
  ["redo db/20_a.sql", 'does not expect "db/20_a.sql"', '"drift redo --only 20_a.sql"'],
  ["migrate -- --dry-run", 'does not expect "--dry-run"', "Usage"],
  ["new", "needs NAME", "Usage: drift new NAME"],
  ["new add users", 'does not expect "users"', "Usage"],
])("%s is refused", (line, message, hint) => {
  expect(() => parse(line)).toThrow(
    expect.objectContaining({ message: expect.stringContaining(message), hint: expect.stringContaining(hint) }),
  );
});
