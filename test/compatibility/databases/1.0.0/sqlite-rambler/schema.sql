-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

CREATE TABLE hits (n int);

CREATE TABLE "migrations" (migration VARCHAR(255) NOT NULL);

CREATE TABLE notes (n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é');
CREATE INDEX notes_body ON notes (body);

CREATE TABLE tags (n int, CONSTRAINT tags_n UNIQUE (n));

-- Applied migrations
INSERT INTO "migrations" ("migration") VALUES
    ('1_hits.sql'),
    ('2_tags.sql'),
    ('3_notes.sql');
