// Each script is tried by pressing Tab in the real shell, on a terminal.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { stripVTControlCharacters } from "node:util";
import { COMMANDS } from "../../src/cli/commands.ts";
import { OPTIONS } from "../../src/cli/options.ts";
import { project } from "../support/project.ts";
import { eventually, installed } from "../support/servers/server.ts";

const FILES = { "1_a.sql": "", "my folder/x": "", "settings.json": "" };

/** `drift` only shows the words that it gets. */
const SHELLS = {
  bash: {
    command: ["bash", "--norc", "-i"],
    setUp: 'source ./script; drift() { echo "got<$*>"; }',
  },
  zsh: {
    command: ["zsh", "-f", "-i"],
    setUp: 'autoload -U compinit; compinit -u -D; unsetopt auto_menu; source ./script; drift() { echo "got<$*>"; }',
  },
  "zsh, from fpath": {
    command: ["zsh", "-f", "-i"],
    setUp: 'fpath+=($PWD/functions); autoload -U compinit; compinit -u -D; drift() { echo "got<$*>"; }',
  },
  fish: {
    command: ["fish", "--no-config", "-i"],
    setUp: 'source ./script; function drift; echo "got<$argv>"; end',
  },
};

const CASES = [
  ["migr", "migrate"],
  ["--db sqlite3:app.db migr", "--db sqlite3:app.db migrate"],
  ["--db=sqlite3:app.db migrate --dry", "--db=sqlite3:app.db migrate --dry-run"],
  ["--path status migrate --dry", "--path status migrate --dry-run"],
  ["status --exit", "status --exit-code"],
  ["mark applied 1 2 --dry", "mark applied 1 2 --dry-run"],
  ["new users --js", "new users --json"],
  ["drop --ste", "drop --ste"],
  ["migrate stat", "migrate stat"],
  ["mark app", "mark applied"],
  ["mark applied pen", "mark applied pen"],
  ["help rollb", "help rollback"],
  ["completion fi", "completion fish"],
  ["migrate --flavor dbm", "migrate --flavor dbmate"],
  ["migrate --transaction=ea", "migrate --transaction=each"],
  ["migrate -c sett", "migrate -c settings.json"],
  ["migrate --path sett", "migrate --path sett"],
  ["migrate --path my", "migrate --path my folder"],
  ["migrate --db sett", "migrate --db sett"],
];

for (const [name, { command, setUp }] of Object.entries(SHELLS)) {
  const [shell] = command;
  describe.skipIf(!installed(shell, Bun.which(shell)))(name, () => {
    let child;
    let screen = "";

    async function enter(keys) {
      screen = "";
      child.terminal.write(`${keys}\n`);
      return (await eventually(() => /got<([^$>]*)>/.exec(stripVTControlCharacters(screen)), 30_000))[1];
    }

    beforeAll(async () => {
      const app = project(FILES);
      const { stdout } = await app.ok("completion", shell);
      app.write({ script: stdout, "functions/_drift": stdout });
      child = Bun.spawn(command, {
        cwd: app.root,
        env: { PATH: process.env.PATH, HOME: app.root, TERM: "xterm", LANG: "C.UTF-8" },
        terminal: { cols: 500, rows: 100, data: (_, bytes) => (screen += Buffer.from(bytes)) },
      });
      await enter(`${setUp}; drift`);
    });

    afterAll(() => {
      child?.kill("SIGKILL");
      child?.terminal.close();
    });

    test.each(CASES)("drift %s", async (typed, completed) => {
      expect((await enter(`drift ${typed}\t`)).replace(/\/$/, "")).toBe(completed);
    });
  });
}

test.each(["bash", "zsh", "fish"])("the script for %s has every command and every option in use", async (shell) => {
  const words = new Set((await project().ok("completion", shell)).stdout.match(/\w[\w-]*/g));
  const taken = [...COMMANDS.values()].flatMap(({ takes = [] }) => takes);
  const options = Object.keys(OPTIONS).filter((name) => !OPTIONS[name].restricted || taken.includes(name));
  expect([...COMMANDS.keys(), ...options].filter((name) => !words.has(name))).toEqual([]);
});

test("an unknown shell is refused", async () => {
  const { code, stderr } = await project().drift("completion", "tcsh");
  expect([code, stderr]).toEqual([2, expect.stringContaining("bash, zsh, fish")]);
});
