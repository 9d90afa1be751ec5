/** A table in which some migration tool records what it has applied. */
export interface ToolTable {
  readonly tool: string;
  readonly table: string;
  /** The column that holds a migration's number, and the one that holds its name or its file's. */
  readonly id?: string;
  readonly name?: string;
}

/** Drift looks at these before it starts a history. A dot follows a schema, or on MySQL a database. */
// biome-ignore format: one line for each table
export const TOOL_TABLES: readonly ToolTable[] = [
  { tool: "Alembic", table: "alembic_version", name: "version_num" },
  { tool: "Atlas", table: "atlas_schema_revisions", id: "version", name: "description" },
  { tool: "Atlas", table: "atlas_schema_revisions.atlas_schema_revisions", id: "version", name: "description" },
  { tool: "DbUp", table: "schemaversions", name: "scriptname" },
  { tool: "dbmate, golang-migrate, Rails or Ecto", table: "schema_migrations", id: "version" },
  { tool: "Diesel", table: "__diesel_schema_migrations", id: "version" },
  { tool: "Django", table: "django_migrations", name: "name" },
  { tool: "Doctrine", table: "doctrine_migration_versions", name: "version" },
  { tool: "Drift", table: "drift_migrations", id: "id" },
  { tool: "Drizzle", table: "__drizzle_migrations", name: "hash" },
  { tool: "Drizzle", table: "drizzle.__drizzle_migrations", name: "hash" },
  { tool: "Entity Framework", table: "__EFMigrationsHistory", name: "migrationid" },
  { tool: "Flyway", table: "flyway_schema_history", id: "version", name: "description" },
  { tool: "Flyway or tern", table: "schema_version", id: "version", name: "description" },
  { tool: "goose", table: "goose_db_version", id: "version_id" },
  { tool: "Knex", table: "knex_migrations", name: "name" },
  { tool: "Kysely", table: "kysely_migration", name: "name" },
  { tool: "Liquibase", table: "DATABASECHANGELOG", name: "filename" },
  { tool: "node-pg-migrate", table: "pgmigrations", name: "name" },
  { tool: "Phinx", table: "phinxlog", id: "version", name: "migration_name" },
  { tool: "Postgrator", table: "schemaversion", id: "version", name: "name" },
  { tool: "Prisma", table: "_prisma_migrations", name: "migration_name" },
  { tool: "rambler or Laravel", table: "migrations", name: "migration" },
  { tool: "refinery", table: "refinery_schema_history", id: "version", name: "name" },
  { tool: "SeaORM", table: "seaql_migrations", name: "version" },
  { tool: "Sequelize", table: "SequelizeMeta", name: "name" },
  { tool: "sql-migrate", table: "gorp_migrations", name: "id" },
  { tool: "sqlx", table: "_sqlx_migrations", id: "version", name: "description" },
  { tool: "Supabase", table: "supabase_migrations.schema_migrations", id: "version", name: "name" },
  { tool: "TypeORM or db-migrate", table: "migrations", name: "name" },
  { tool: "yoyo", table: "_yoyo_migration", name: "migration_id" },
  // Last, because the other tables of this name have an id too.
  { tool: "sql-migrate", table: "migrations", name: "id" },
];
