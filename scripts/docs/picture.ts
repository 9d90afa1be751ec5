// Runs a short session on a pseudo-terminal, and draws what it showed as the README's picture.
// Usage: bun scripts/docs/picture.ts [BINARY [OUTPUT]]

import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { drawTerminal } from "./svg.ts";

const [binary = "dist/drift", output = "docs/terminal.svg"] = process.argv.slice(2);
const COLUMNS = 109;

const MIGRATION = `-- drift:migrate
ALTER TABLE articles ADD COLUMN slug TEXT NOT NULL;
CREATE UNIQUE INDEX articles_by_slug ON articles (slgu);

-- drift:rollback
DROP INDEX articles_by_slug;
ALTER TABLE articles DROP COLUMN slug;
`;

/** Each command, and the exit code that makes the picture tell its story. */
const SESSION = [
  ["drift migrate", 2],
  ["sed -i 's/slgu/slug/' database/migrations/*_add_slug.sql", 0],
  ["drift check", 1],
  ["sed -i 's/ NOT NULL//' database/migrations/*_add_slug.sql", 0],
  ["drift migrate", 0],
  ["drift status", 0],
] as const;

const root = mkdtempSync(join(tmpdir(), "drift-picture-"));

async function show(command: string, expectedCode: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  const closed = Promise.withResolvers<void>();
  const child = Bun.spawn(["sh", "-c", command], {
    cwd: root,
    env: { PATH: `${join(root, "bin")}:${process.env.PATH}`, HOME: root, TERM: "xterm", DB_URL: "sqlite3:app.db" },
    terminal: { cols: COLUMNS, data: (_, bytes) => chunks.push(bytes.slice()), exit: () => closed.resolve() },
  });
  const [code] = await Promise.all([child.exited, closed.promise]);
  child.terminal?.close();
  const shown = Buffer.concat(chunks).toString();
  if (code !== expectedCode) throw new Error(`${command} exited with ${code}:\n${shown}`);
  return `\x1b[36m$\x1b[39m \x1b[1m${command}\x1b[22m\r\n${shown}`;
}

try {
  mkdirSync(join(root, "bin"));
  symlinkSync(resolve(binary), join(root, "bin/drift"));
  cpSync(resolve(import.meta.dir, "../../database"), join(root, "database"), { recursive: true });
  await show("drift migrate", 0);
  writeFileSync(join(root, "database/migrations/20260201100000_add_slug.sql"), MIGRATION);

  let screen = "";
  for (const [command, code] of SESSION) screen += await show(command, code);
  writeFileSync(output, drawTerminal(screen, COLUMNS));
} finally {
  rmSync(root, { recursive: true });
}
