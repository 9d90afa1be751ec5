CREATE TABLE "schema_migrations" (version varchar(128) primary key);
INSERT INTO schema_migrations VALUES ('1');
INSERT INTO schema_migrations VALUES ('2');
CREATE TABLE "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES ('schema_migrations', '1', '1_hits.sql', 'v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773', '68d0d78b02f7769a6291cb80d9ad45aa', 1, 1, '2026-12-21 17:09:56.709', 87182, NULL);
INSERT INTO drift_journal VALUES ('schema_migrations', '2', '2_fill.sql', 'v1:9384c4058ef68af659f8975b02a9ec471d37099bf43affbe54e5f855e63994c6', 'cc7e17a954b1eb80176456db1a6dd7aa', 1, 2, '2026-12-21 17:09:56.722', 8467947, '{"direction":"rollback","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}');
CREATE TABLE hits (n int);
INSERT INTO hits VALUES (0);
INSERT INTO hits VALUES (1);
