// The examples of the README and the guides, run in the order in which a reader meets them.

import { describe, expect, test } from "bun:test";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { hasNode, install, link } from "../package/support.ts";
import { existing, query } from "../support/database.ts";
import { checkout, launch, migration, project } from "../support/project.ts";
import { postgres, startPostgres } from "../support/servers/postgres.ts";
import { shared } from "../support/servers/server.ts";
import { blocksOf, PAGES, reader } from "./reader.ts";

const USERS = {
  "20260105090000_create_users.sql": migration(
    "CREATE TABLE users (id bigint PRIMARY KEY, name text NOT NULL);",
    "DROP TABLE users;",
  ),
};
const COMMIT_ALL = "git init --quiet --initial-branch main && git add . && git commit --message Start";

const guide = (name) => blocksOf(`docs/guides/${name}.md`);
const yamlIn = (blocks) => Bun.YAML.parse(blocks.find(({ language }) => language === "yaml").text);
const modules = shared(install);

test("the README's first command applies the example", async () => {
  const app = project();
  cpSync(join(checkout, "database"), app.path("database"), { recursive: true });
  const [script, ...args] = blocksOf("README.md")[0].text.split("#")[0].trim().split(" ");
  expect(await launch(join(checkout, script), args, { cwd: app.root }).done).toMatchObject({ code: 0 });
  expect(await existing(`sqlite:${app.path("app.db")}`, "users", "articles")).toHaveLength(2);
});

test("Getting started", async () => {
  const user = reader();
  await user.follow(guide("getting-started"));
  await user.run("drift migrate && drift generate --check");
  expect(await existing(`sqlite:${user.path("app.db")}`, "users", "posts")).toHaveLength(2);
});

test("Working in a team", async () => {
  const user = reader();
  user.write({ ...USERS, ".env": "DB_URL=sqlite3:app.db", ".gitignore": ".env\napp.db" });
  await user.run(`drift migrate && ${COMMIT_ALL}`);
  await user.follow(guide("team"));
  expect(await user.run("drift dump --check && git status --short")).not.toContain(" M ");
  expect(await existing(`sqlite:${user.path("app.db")}`, "tags", "teams")).toHaveLength(2);
});

describe.skipIf(!postgres.available)("on PostgreSQL", () => {
  /** The pages share database names, so each gets a server of its own. */
  async function withServer(work) {
    const server = await startPostgres();
    await work(reader(server), server).finally(server.stop);
  }

  test.skipIf(!hasNode)("the README", () =>
    withServer(async (user, server) => {
      link(modules(), user.path("node_modules"));
      await user.follow(blocksOf("README.md").slice(1));
      expect(await user.run("cat database/migrations/*index_names*")).toContain("CREATE INDEX CONCURRENTLY");
      expect(await user.run("node migrate.mjs")).toBe("");
      expect(await query(server.url("shop"), "SELECT FROM pg_indexes WHERE indexname = 'users_name'")).toHaveLength(1);
    }),
  );

  test("CI", () =>
    withServer(async (user) => {
      const { env, steps } = yamlIn(guide("ci")).jobs.check;
      const variables = { ...env, GITHUB_BASE_REF: "main" };
      const [up, check, dump] = steps.filter(({ run }) => run?.startsWith("drift ")).map(({ run }) => run);
      user.write(USERS);
      await user.run(`drift dump --from-migrations --driver postgres && ${COMMIT_ALL}`);
      await user.run("git update-ref refs/remotes/origin/main HEAD");
      await user.follow(guide("ci"));

      // The page's last migration is now a pull request, whose schema file is stale at first.
      for (const step of [up, check, `${dump} # exits with 1`, "drift dump", dump]) await user.run(step, variables);
      await user.run("sed -i /drift:allow/d database/migrations/*");
      expect(await user.run(`${check} # exits with 1`, variables)).toContain("data-loss");
    }));

  test("Production", () =>
    withServer(async (user, server) => {
      user.write(USERS);
      await user.run(`drift create --db '${server.url("shop")}'`);
      await user.follow(guide("production"));

      const [{ args }] = yamlIn(guide("production")).spec.template.spec.initContainers;
      const start = () => user.run(`drift ${args.join(" ")}`);
      user.write({ "20260201090000_ada.sql": migration("INSERT INTO users VALUES (1, 'Ada');", "") });
      const replicas = await Promise.all([start(), start(), start()]);
      expect(replicas.filter((printed) => printed.includes("Migrated:"))).toHaveLength(1);
      expect(await user.run("drift rollback --environment production # exits with 2")).toContain("protected");

      user.remove("20260201090000_ada.sql");
      expect(await start()).toContain("leave the history as it is");
    }));

  test.skipIf(!hasNode)("A database for tests", () =>
    withServer(async (user, server) => {
      user.write(USERS);
      link(modules(), user.path("node_modules"));
      await user.follow(guide("testing"));
      expect(await query(server.url("shop_test"), "SELECT name FROM users")).toEqual([{ name: "Ada" }]);
    }),
  );

  test.skipIf(!hasNode).each(["library", "embedding"])("docs/%s.md, on Node", (name) =>
    withServer(async (user, server) => {
      user.write(USERS);
      link(modules(), user.path("node_modules"));
      await user.run(`drift create --db '${server.url("shop")}'`);
      await user.follow(blocksOf(`docs/${name}.md`));
      expect(await existing(server.url("shop"), "users")).toHaveLength(1);
    }),
  );
});

// Node 20 has neither types nor `await using`.
test.skipIf(!hasNode)("every example of the library is JavaScript that Node can parse", async () => {
  const app = project();
  for (const page of PAGES) {
    for (const { text } of blocksOf(page).filter(({ language }) => /^[jt]s$/.test(language))) {
      expect(text, page).not.toMatch(/\busing \w+ =/);
      app.write({ "example.mjs": text });
      expect(await launch("node", ["--check", app.path("example.mjs")]).done, page).toMatchObject({ code: 0 });
    }
  }
});
