CREATE TABLE "goose_db_version" (id INTEGER PRIMARY KEY AUTOINCREMENT, version_id INTEGER NOT NULL, is_applied INTEGER NOT NULL, tstamp TIMESTAMP DEFAULT (datetime('now')));
INSERT INTO goose_db_version VALUES (1, 0, 1, '2026-12-21 17:10:08');
INSERT INTO goose_db_version VALUES (2, 1, 1, '2026-12-21 17:10:08');
CREATE TABLE "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES ('goose_db_version', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '5727695d73f57e14083ca7e5a2c0290c', 1, 1, '2026-12-21 17:10:08.228', 684878, NULL);
INSERT INTO drift_journal VALUES ('goose_db_version', '2', '2_fill.sql', NULL, NULL, NULL, NULL, NULL, NULL, '{"direction":"migrate","done":1,"total":3,"running":true,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
CREATE TABLE hits (n int);
INSERT INTO hits VALUES (1);
