import type { Dumper } from "../../../database/schema-tools.ts";
import { withoutOpeningComments } from "../../../database/schema-tools.ts";
import { parametersOf } from "../../../database/url.ts";
import { hostVariables, parsePostgresUrl } from "../url.ts";
import { isJournalSchema } from "./catalog.ts";

const SCHEMA_ONLY = ["--format=plain", "--encoding=UTF8", "--schema-only"];

export const dumper: Dumper = {
  command(url, options, extraArgs, scope) {
    const target = parsePostgresUrl(url, options);
    const { tls } = target;
    const schemas = (parametersOf(url).get("search_path") ?? "").match(/"(?:[^"]|"")*"|[^,\s]+/g) ?? [];
    const args = [
      ...SCHEMA_ONLY,
      ...(scope?.privileges ? [] : ["--no-privileges", "--no-owner"]),
      "--no-password",
      "--exclude-table=*.drift_journal",
      ...schemas.map((schema) => `--schema=${schema.replace(/^"?\$user"?$/, () => `"${target.user}"`)}`),
      ...(target.role ? [`--role=${target.role}`] : []),
      ...extraArgs,
    ];
    // Undefined unsets a variable, so that the dumper reaches the server that Drift does.
    const env = {
      PGSERVICE: undefined,
      ...hostVariables(target),
      PGDATABASE: target.database,
      PGUSER: target.user,
      PGPASSWORD: target.password,
      PGPASSFILE: target.passwordFile,
      PGCONNECT_TIMEOUT: String(target.timeoutMs / 1000),
      PGCHANNELBINDING: target.requireChannelBinding ? "require" : undefined,
      PGOPTIONS: target.settings.get("options"),
      PGTZ: "UTC",
      PGSSLMODE: tls.mode,
      PGSSLROOTCERT: tls.rootCert,
      PGSSLCRL: tls.revocations,
      PGSSLCERT: tls.cert,
      PGSSLKEY: tls.key,
    };
    return { programs: { pg_dump: args }, env };
  },

  async exclusions(session) {
    const schemas = await session.query(`SELECT nspname FROM pg_catalog.pg_namespace n WHERE ${isJournalSchema("n")}`);
    return schemas.map(({ nspname }) => `--exclude-schema=${nspname}`);
  },

  tidy(output) {
    // The key is random, so no line of a function's body has it.
    const key = /^\\restrict (\w+)/m.exec(output.slice(0, 200))?.[1];
    const unrestricted = key ? output.replace(new RegExp(`^\\\\(un)?restrict ${key}\\r?\\n`, "gm"), "") : output;
    return withoutOpeningComments(unrestricted);
  },
};
