import { expect, test } from "bun:test";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { existing } from "./support/database.ts";
import { checkout, launch, project } from "./support/project.ts";

const README = readFileSync(join(checkout, "README.md"), "utf8");

/** Each block of a language, with the paragraph before it. */
function blocks(...languages) {
  return [...README.matchAll(/((?:.+\n)*)\n```(\w+)\n([^`]*)```/g)]
    .map(([, lead, language, text]) => ({ lead, language, text }))
    .filter(({ language }) => languages.includes(language));
}

function example() {
  const app = project();
  cpSync(join(checkout, "database"), app.path("database"), { recursive: true });
  return app;
}

const timeless = (text) =>
  text
    .replace(/\d{4}-\d\d-\d\d [\d:]{8}| +[\d.]+(ms|μs)/g, "")
    .replace(/-+/g, "-")
    .replace(/ +/g, " ");

test("the first command and the console examples do what the README shows", async () => {
  const app = example();
  const [script, ...args] = blocks("sh")[0].text.split("#")[0].trim().split(" ");
  expect(await launch(join(checkout, script), args, { cwd: app.root }).done).toMatchObject({ code: 0 });

  let file;
  for (const { lead, language, text } of blocks("sql", "console")) {
    if (language === "sql") {
      file = /`(\S+\.sql)`/.exec(lead)[1];
      app.write({ [file]: text });
      continue;
    }
    const [, typo, fixed] = /`(\w+)` fixed to\s+`(\w+)`/.exec(lead) ?? [];
    if (typo) app.write({ [file]: app.read(file).replace(typo, fixed) });

    for (const [, command, shown] of text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      const [program, ...words] = command.split(" ");
      if (program === "export") Object.assign(app.env, Object.fromEntries([words[0].split("=")]));
      else {
        const { stdout, stderr } = await app.drift(...words);
        expect(timeless(stdout + stderr)).toBe(timeless(shown));
      }
    }
  }
  expect(file).toBeDefined();
});

test("the library example runs", async () => {
  const source = blocks("ts")[0].text.replace('"drift-migrate"', JSON.stringify(join(checkout, "src/index.ts")));
  const app = example().write({ "main.ts": source });
  expect(await launch(process.execPath, ["main.ts"], { cwd: app.root }).done).toMatchObject({ code: 0, stdout: "" });
  expect(await existing(`sqlite:${app.path("app.db")}`, "users", "articles")).toHaveLength(2);
});

test("every page of the manual is listed, and every link leads somewhere", () => {
  const pages = readdirSync(join(checkout, "docs")).map((name) => `docs/${name}`);
  expect(pages.filter((page) => !README.includes(`(${page})`))).toEqual([]);

  const anchorsOf = (path) =>
    [...readFileSync(path, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = ["README.md", ...pages].flatMap((page) =>
    [...readFileSync(join(checkout, page), "utf8").matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(checkout, dirname(page), file) : join(checkout, page);
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});
