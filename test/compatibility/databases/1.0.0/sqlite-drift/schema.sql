-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

CREATE TABLE "drift_migrations" (
  id INTEGER PRIMARY KEY NOT NULL,
  batch INTEGER NOT NULL,
  applied_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL
);

CREATE TABLE hits (n int);

CREATE TABLE notes (n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é');
CREATE INDEX notes_body ON notes (body);

CREATE TABLE tags (n int, CONSTRAINT tags_n UNIQUE (n));

-- Applied migrations
INSERT INTO "drift_migrations" ("id", "batch", "applied_at", "duration_ns") VALUES
    (1, 1, '1970-01-01 00:00:00.000', 0),
    (2, 2, '1970-01-01 00:00:00.000', 0),
    (3, 3, '1970-01-01 00:00:00.000', 0);
