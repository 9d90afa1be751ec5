CREATE TABLE "migrations" (migration VARCHAR(255) NOT NULL);
INSERT INTO migrations VALUES ('1_hits.sql');
CREATE TABLE "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES ('migrations', '1_hits.sql', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '38ac8ba7dd072393336a74b9761d248f', 1, 1, '2026-12-21 17:10:07.880', 93444, NULL);
INSERT INTO drift_journal VALUES ('migrations', '2_fill.sql', '2_fill.sql', NULL, NULL, NULL, NULL, NULL, NULL, '{"direction":"migrate","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
CREATE TABLE hits (n int);
INSERT INTO hits VALUES (1);
