CREATE TABLE "schema_migrations" (version uint64, dirty bool);
INSERT INTO schema_migrations VALUES (2, 1);
CREATE UNIQUE INDEX version_unique ON "schema_migrations" (version);
CREATE TABLE "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES ('schema_migrations', '1', '1_hits.up.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '7a72a1611c91dccbe2883bc2e8093706', 1, 1, '2026-12-21 17:10:08.536', 11307501, NULL);
INSERT INTO drift_journal VALUES ('schema_migrations', '2', '2_fill.up.sql', NULL, NULL, NULL, NULL, NULL, NULL, '{"direction":"migrate","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
CREATE TABLE hits (n int);
INSERT INTO hits VALUES (1);
