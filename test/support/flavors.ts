import { Context } from "../../src/index.ts";

/** The files of one migration in each flavor, by name. */
export const FILES_OF = {
  drift: (stem, up, down) => ({ [`${stem}.sql`]: `-- drift:migrate\n${up}\n-- drift:rollback\n${down}\n` }),
  dbmate: (stem, up, down) => ({ [`${stem}.sql`]: `-- migrate:up\n${up}\n-- migrate:down\n${down}\n` }),
  rambler: (stem, up, down) => ({ [`${stem}.sql`]: `-- rambler up\n${up}\n-- rambler down\n${down}\n` }),
  goose: (stem, up, down) => ({ [`${stem}.sql`]: `-- +goose Up\n${up}\n-- +goose Down\n${down}\n` }),
  "golang-migrate": (stem, up, down) => ({ [`${stem}.up.sql`]: up, [`${stem}.down.sql`]: down }),
};

export const FLAVOR_NAMES = Object.keys(FILES_OF);

/** For each stem such as `1_a`, a migration that creates and drops the table `a`. */
export function tableFiles(flavor, stems, createTable = (name) => `CREATE TABLE ${name} (n int)`) {
  const files = stems.map((stem) => {
    const name = stem.replace(/^\d+_/, "");
    return FILES_OF[flavor](stem, `${createTable(name)};`, `DROP TABLE ${name};`);
  });
  return Object.assign({}, ...files);
}

/** The two files whose checksums were recorded from the tools. */
export const VECTORS = { a: "CREATE TABLE a (id int);\n", b: "-- caf\u00e9\r\nCREATE TABLE b (id int);\r\n" };
const inFolder = (name, up, down) => ({ [`${name}/migration.sql`]: up, [`${name}/down.sql`]: down });

/** Drizzle 0.x runs what `meta/_journal.json` lists. `entries` has the `when` of each tag. */
export function drizzleJournal(entries, dialect) {
  const list = Object.entries(entries).map(([tag, when], idx) => ({ idx, version: "7", when, tag, breakpoints: true }));
  return { "meta/_journal.json": JSON.stringify({ version: "7", dialect, entries: list }) };
}

/**
 * Every layout of every flavor. `files` gives those of migration number `n`, from 1 to 9, and `shared` those that
 * the migrations with these numbers have in common. `flavor` is stated where the files alone do not show it.
 */
const LAYOUTS = {
  ...Object.fromEntries(
    FLAVOR_NAMES.map((name) => [name, { files: (n, up, down) => FILES_OF[name](`${n}_m${n}`, up, down) }]),
  ),
  prisma: {
    files: (n, up, down) => inFolder(`2026010100000${n}_m${n}`, up, down),
    shared: () => ({ "migration_lock.toml": "" }),
  },
  "drizzle 0.x": {
    files: (n, up, down) => ({ [`000${n}_m${n}.sql`]: up, [`000${n}_m${n}.down.sql`]: down }),
    shared: (numbers) => drizzleJournal(Object.fromEntries(numbers.map((n) => [`000${n}_m${n}`, 1767225600123 + n]))),
  },
  sqlx: { files: (n, up, down) => FILES_OF["golang-migrate"](`${n}_m${n}`, up, down), flavor: "sqlx" },
  flyway: { files: (n, up, down) => ({ [`V${n}__m${n}.sql`]: up, [`U${n}__m${n}.sql`]: down }) },
  supabase: {
    files: (n, up, down) => ({ [`${n}_m${n}.sql`]: up, [`down/${n}_m${n}.sql`]: down }),
    flavor: "supabase",
    engines: ["postgres"],
  },
  "drizzle 1": {
    files: (n, up, down) => ({
      ...inFolder(`2026010100000${n}_m${n}`, up, down),
      [`2026010100000${n}_m${n}/snapshot.json`]: "{}",
    }),
  },
};

/** The layouts that an engine can have. The tools of the later ones have no history on ClickHouse. */
export function layoutsOn(engine) {
  return Object.keys(LAYOUTS).filter(
    (name) => LAYOUTS[name].engines?.includes(engine) ?? (engine !== "clickhouse" || FLAVOR_NAMES.includes(name)),
  );
}

/** A context with these migrations, given as `{ 1: [up, down] }`. */
export function contextIn(layout, migrations) {
  const { files, shared, flavor } = LAYOUTS[layout];
  const own = Object.entries(migrations).map(([n, [up, down]]) => files(Number(n), up, down));
  return Context.fromSources(Object.assign({}, ...own, shared?.(Object.keys(migrations).map(Number))), { flavor });
}
