import type { Dumper } from "../../../database/schema-tools.ts";
import { withoutOpeningComments } from "../../../database/schema-tools.ts";
import { requireDatabase } from "../admin.ts";
import { type MysqlUrl, parseMysqlUrl, type TlsMode } from "../url.ts";
import { withoutCounter } from "./objects.ts";

const SCHEMA_ONLY = ["--opt", "--routines", "--events", "--no-data", "--skip-dump-date", "--skip-add-drop-table"];

/** By default MySQL's dumper needs the PROCESS privilege, and writes out this server's GTIDs and histograms. */
const MYSQL_SCHEMA_ONLY = ["--no-tablespaces", "--loose-set-gtid-purged=OFF", "--loose-column-statistics=0"];

const MARIADB_TLS: Readonly<Record<TlsMode, readonly string[]>> = {
  disabled: ["--skip-ssl"],
  preferred: ["--skip-ssl-verify-server-cert"],
  required: ["--ssl", "--skip-ssl-verify-server-cert"],
  verify_ca: ["--ssl", "--ssl-verify-server-cert"],
  verify_identity: ["--ssl", "--ssl-verify-server-cert"],
};

export const dumper: Dumper = {
  command(url, _options, extraArgs) {
    const target = parseMysqlUrl(url);
    const database = requireDatabase(target.database);
    const common = [
      ...addressOf(target),
      ...SCHEMA_ONLY,
      "--skip-lock-tables",
      `--ignore-table=${database}.drift_journal`,
    ];
    const ending = [...extraArgs, "--", database];
    const password = (target.password ?? "").replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n").replaceAll("\r", "\\r");
    return {
      programs: {
        "mariadb-dump": [...common, ...MARIADB_TLS[target.tls.mode], ...ending],
        // Before 10.4, MariaDB's dumper had this name too, and `loose` makes it ignore an option that only MySQL has.
        mysqldump: [...common, `--loose-ssl-mode=${target.tls.mode}`, ...MYSQL_SCHEMA_ONLY, ...ending],
      },
      // Other option files are not read, so the dumper reaches the server that Drift does, as the same user.
      privateFile: { flag: "--defaults-file=", text: `[client]\npassword="${password}"\n` },
    };
  },

  tidy: (output) =>
    withoutOpeningComments(output.replace(/^\/\*M?!999999.*\n/, ""))
      .replace(/^\) ENGINE=.*/gm, (options) => withoutCounter(`()${options.slice(1)}`).slice(1))
      .replace(/^-- Dumping (routines|events) for database .*/gm, "-- Dumping $1")
      .replace(/(?<=^CREATE |\/\*!\d{5} )DEFINER=`(?:[^`]|``)*`(?:@`(?:[^`]|``)*`)? ?/gm, ""),
};

function addressOf({ socket, host, port, user, tls }: MysqlUrl): string[] {
  const values = { ...(socket ? { socket } : { protocol: "tcp", host, port }), user };
  const files = { "ssl-ca": tls.ca, "ssl-cert": tls.cert, "ssl-key": tls.key };
  return Object.entries({ ...values, ...files }).flatMap(([name, value]) => (value ? [`--${name}=${value}`] : []));
}
