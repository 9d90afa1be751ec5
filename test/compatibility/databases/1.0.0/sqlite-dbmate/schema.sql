-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

CREATE TABLE hits (n int);

CREATE TABLE notes (n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é');
CREATE INDEX notes_body ON notes (body);

CREATE TABLE "schema_migrations" (version varchar(128) primary key);

CREATE TABLE tags (n int, CONSTRAINT tags_n UNIQUE (n));

-- Applied migrations
INSERT INTO "schema_migrations" ("version") VALUES
    ('1'),
    ('2'),
    ('3');
