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
