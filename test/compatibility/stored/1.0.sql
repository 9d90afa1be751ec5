CREATE TABLE IF NOT EXISTS "drift_migrations" (
  id INTEGER PRIMARY KEY NOT NULL,
  batch INTEGER NOT NULL,
  applied_at TEXT NOT NULL,
  duration_ns INTEGER NOT NULL
);
INSERT INTO drift_migrations VALUES(1,1,'2026-12-21 07:49:43.247',267018);
CREATE TABLE IF NOT EXISTS "drift_journal" ("history_table" TEXT NOT NULL, "id" TEXT NOT NULL, "filename" TEXT, "checksum" TEXT, "fingerprint" TEXT, "batch" INTEGER, "applied_order" INTEGER, "applied_at" TEXT, "duration_ns" INTEGER, "progress" TEXT, PRIMARY KEY ("history_table", "id"));
INSERT INTO drift_journal VALUES('drift_migrations','1','1_a.sql','v1:7f03d9c862ed8d33c0e406cce105b2d302ecdffbba7c18c32f0f1226e34dbaf2','f088786173ecbe98412a0540f47bb297',1,1,'2026-12-21 07:49:43.247',267018,NULL);
INSERT INTO drift_journal VALUES('drift_migrations','2','2_b.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":1,"total":2,"running":false,"checksum":"v1:6d87ad465d7b16d7c22dc0565f5beb656186a2402f409f4e0c2d718d8aff56ec"}');
CREATE TABLE a (n int);
INSERT INTO a VALUES(1);
