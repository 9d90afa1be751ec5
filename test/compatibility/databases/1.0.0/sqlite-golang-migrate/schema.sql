-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

CREATE TABLE hits (n int);

CREATE TABLE notes (n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é');
CREATE INDEX notes_body ON notes (body);

CREATE TABLE "schema_migrations" (version uint64, dirty bool);
CREATE UNIQUE INDEX version_unique ON "schema_migrations" (version);

CREATE TABLE tags (n int, CONSTRAINT tags_n UNIQUE (n));

-- Applied migrations
INSERT INTO "schema_migrations" ("version", "dirty") VALUES
    (3, 0);
