CREATE TABLE "drift_migrations" (
  id INTEGER PRIMARY KEY NOT NULL,
  batch INTEGER NOT NULL,
  applied_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL
);
INSERT INTO drift_migrations VALUES (1, 1, '2026-12-21 17:09:56.080', 181589);
INSERT INTO drift_migrations VALUES (2, 2, '2026-12-21 17:09:56.112', 1553457);
INSERT INTO drift_migrations VALUES (3, 1, '2026-12-21 17:09:56.080', 246680);
CREATE TABLE "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES ('drift_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '98221eb449afd1d79b882a70d46c9c6d', 1, 1, '2026-12-21 17:09:56.080', 181589, NULL);
INSERT INTO drift_journal VALUES ('drift_migrations', '3', '3_notes.sql', 'v1:0eeeaabafa8680470d1e1a1093d9b1fe05395c54369e01ac8ca9a078f2266ce3', '7bd4fe6d7482bfd72bccbfb3eedddeb3', 1, 2, '2026-12-21 17:09:56.080', 246680, NULL);
INSERT INTO drift_journal VALUES ('drift_migrations', '2', '2_tags.sql', 'v1:1e462be9c7030b16f305cc5d0176058edd9051d6ab799f47678b0fd3eea4dd1e', '09ed8fc3a77da7e40ce668f916d5b5aa', 2, 3, '2026-12-21 17:09:56.112', 1553457, NULL);
CREATE TABLE hits (n int);
CREATE TABLE notes (n int NOT NULL PRIMARY KEY, body varchar(40) DEFAULT 'it''s  -- é');
CREATE INDEX notes_body ON notes (body);
CREATE TABLE tags (n int, CONSTRAINT tags_n UNIQUE (n));
