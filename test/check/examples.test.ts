import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { RULES, WARNING_RULES } from "../../src/check/findings.ts";
import { checkout } from "../support/project.ts";
import { checkAfter, engines } from "./support.ts";

const page = readFileSync(join(checkout, "docs/check.md"), "utf8");

function examplesOf(rule) {
  const section = page.split(`#### ${rule}\n`)[1].split(/^#+ /m)[0];
  const after = (label) => new RegExp(`^${label}\\b.*:\\n\\n\`\`\`sql\\n([^\`]*)`, "m").exec(section)[1];
  return { bad: after("Bad"), good: after("Good"), where: page.split(`(#${rule}) | `)[1].split(" |")[0] };
}

for (const engine of [engines.sqlite, engines.postgres, engines.mysql, engines.currentClickhouse]) {
  describe.skipIf(!engine.available)(`the manual's examples on ${engine.name}`, () => {
    for (const rule of WARNING_RULES) {
      const { bad, good } = examplesOf(rule);
      if (engine !== engines.postgres) continue;

      test(rule, async () => {
        const risks = async (text) => (await checkAfter(engine, text)).risks.map(({ rule }) => rule);
        expect(await risks(bad)).toContain(rule);
        expect(await risks(good)).not.toContain(rule);
      });
    }

    // The others are about a git ref, and not about the text of a migration.
    for (const rule of RULES.filter((name) => !name.startsWith("migration-"))) {
      const { bad, good, where } = examplesOf(rule);
      // The examples of the rules about locks are written for PostgreSQL.
      const isAboutLocks = where === "PostgreSQL, MySQL";
      if (where !== "all" && !(isAboutLocks ? "PostgreSQL" : where).includes(engine.title)) continue;

      test(rule, async () => {
        const consequences = rule === "rollback-incomplete" ? ["migrate-fails"] : [];
        expect((await checkAfter(engine, bad)).rules).toEqual([rule, ...consequences]);
        expect((await checkAfter(engine, good)).findings).toEqual([]);
        if (engine === engines.sqlite || isAboutLocks) {
          expect((await checkAfter(engine, `${bad}-- drift:allow ${rule}\n`)).findings).toEqual([]);
        }
      });
    }
  });
}
