-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

CREATE TABLE "goose_db_version" (id INTEGER PRIMARY KEY AUTOINCREMENT, version_id INTEGER NOT NULL, is_applied INTEGER NOT NULL, tstamp TIMESTAMP DEFAULT (datetime('now')));

CREATE TABLE hits (n int);

CREATE TABLE notes (n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é');
CREATE INDEX notes_body ON notes (body);

CREATE TABLE tags (n int, CONSTRAINT tags_n UNIQUE (n));

-- Applied migrations
INSERT INTO "goose_db_version" ("version_id", "is_applied") VALUES
    (0, 1),
    (1, 1),
    (2, 1),
    (3, 1);
