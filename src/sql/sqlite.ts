import { type Cursor, keySet } from "./cursor.ts";
import type { Dialect, Role } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { rollbackRole } from "./grammar.ts";
import { COMMON_OPERATORS, type LexicalRules } from "./lexer.ts";
import { normalize, normalizeTo } from "./normalize.ts";
import { replay, type SessionEffect } from "./replay.ts";
import type { Scanner } from "./scanner.ts";
import { skipParenthesizedBodies, skipStatementList } from "./scanner.ts";
import { split } from "./split.ts";
import { quoted, terminated, tokens } from "./tokens.ts";

const rules: LexicalRules = {
  quotes: {
    "'": { kind: "string", escape: "doubling" },
    '"': { kind: "identifier", escape: "doubling" },
    "`": { kind: "identifier", escape: "doubling" },
    "[": { kind: "identifier", escape: "none" },
  },
  stringPrefixes: "xX",
  lineComment: /--/y,
  operator: COMMON_OPERATORS,
};

const CONNECTION_PRAGMAS = keySet(`
  analysis_limit automatic_index busy_timeout cache_size cache_spill case_sensitive_like cell_size_check
  checkpoint_fullfsync count_changes defer_foreign_keys empty_result_callbacks foreign_keys full_column_names fullfsync
  hard_heap_limit ignore_check_constraints journal_size_limit legacy_alter_table locking_mode max_page_count mmap_size
  query_only read_uncommitted recursive_triggers reverse_unordered_selects secure_delete short_column_names
  soft_heap_limit temp_store temp_store_directory threads trusted_schema wal_autocheckpoint writable_schema`);

function pragmaName(cursor: Cursor): string {
  return cursor.dottedName().at(-1)?.toLowerCase() ?? "";
}

function pragmaRole(cursor: Cursor): Role {
  const name = pragmaName(cursor);
  if (name === "wal_checkpoint") return "standalone";
  if (cursor.done) return "ordinary";
  if (name === "journal_mode" || name === "synchronous") return "standalone";
  return CONNECTION_PRAGMAS.has(name) ? "session" : "ordinary";
}

function skipBody(scanner: Scanner): boolean {
  if (scanner.key === "EXPLAIN") while (scanner.accept("EXPLAIN", "QUERY", "PLAN"));
  if (scanner.key !== "CREATE") return true;
  scanner.advance();
  if (scanner.at("VIRTUAL")) return skipParenthesizedBodies(scanner);
  scanner.accept("TEMP", "TEMPORARY");
  return scanner.at("TRIGGER") && scanner.seek("ON") && scanner.seek("BEGIN") ? skipStatementList(scanner) : true;
}

function sessionEffect(cursor: Cursor): SessionEffect | undefined {
  if (cursor.accept("ATTACH")) {
    cursor.accept("DATABASE");
    // A temporary or in-memory database is gone when the connection closes.
    return /^$|:memory:|mode=memory/.test(cursor.value) ? { kind: "unrepeatable" } : undefined;
  }
  if (cursor.at("DETACH")) return { kind: "lasting" };
  if (!cursor.accept("PRAGMA")) return undefined;
  const name = pragmaName(cursor);
  if (name === "defer_foreign_keys") return { kind: "transaction" };
  return name === "synchronous" ? { kind: "lasting" } : undefined;
}

const grammar: Grammar = {
  rules,
  skipBody,
  plainOpening: /[ \t\n]*(?=(?:INSERT|UPDATE|DELETE|ALTER|DROP|CREATE (?:TABLE|INDEX|UNIQUE)) )/iy,
  roles: {
    BEGIN: "begin",
    COMMIT: "commit",
    END: "commit",
    ROLLBACK: rollbackRole,
    VACUUM: "standalone",
    ATTACH: "session",
    DETACH: "standalone",
    PRAGMA: pragmaRole,
  },
};

export const sqlite: Dialect = {
  split: (text, readMarker) => split(text, grammar, readMarker),
  tokens: (sql) => tokens(sql, rules),
  normalize: (sql) => normalize(sql, rules),
  normalizeTo: (write, sql) => normalizeTo(write, sql, rules),
  replay: (finished, remaining) => replay(finished, remaining, { grammar, sessionEffect }),
  print: ({ sql }) => terminated(sql, rules),
  quoteIdentifier: (name) => quoted(name, '"'),
  quoteString: (text) => quoted(text, "'"),
};
