CREATE TABLE "drift_migrations" (
  id INTEGER PRIMARY KEY NOT NULL,
  batch INTEGER NOT NULL,
  applied_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL
);
INSERT INTO drift_migrations VALUES (1, 1, '2026-12-21 17:09:56.242', 74138);
CREATE TABLE "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES ('drift_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '98221eb449afd1d79b882a70d46c9c6d', 1, 1, '2026-12-21 17:09:56.242', 74138, NULL);
INSERT INTO drift_journal VALUES ('drift_migrations', '2', '2_fill.sql', NULL, NULL, NULL, NULL, NULL, NULL, '{"direction":"migrate","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
CREATE TABLE hits (n int);
INSERT INTO hits VALUES (1);
