CREATE TABLE drift_journal ( history_table String,  id String,  filename Nullable(String),  checksum Nullable(String),  fingerprint Nullable(String),  batch Nullable(Int64),  applied_order Nullable(Int64),  applied_at Nullable(String),  duration_ns Nullable(Int64),  progress Nullable(String),  _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,  _deleted UInt8 DEFAULT 0) ENGINE = ReplacingMergeTree(_revision) ORDER BY (history_table, id) SETTINGS index_granularity = 8192;
INSERT INTO drift_journal VALUES ('drift_migrations','1','1_hits.sql','v1:a8f40205343131a167a87100e6cc97ddd8a10366042b956ae7cdded23638cbc9','afd016ced872fb54ea133d1b734614e4',1,1,'2026-12-21 17:12:24.364',17408676,NULL,1797873144000001,0),
  ('drift_migrations','2','2_fill.sql','v1:9384c4058ef68af659f8975b02a9ec471d37099bf43affbe54e5f855e63994c6','063c9a473c5cba01de0fcbb99a002749',1,2,'2026-12-21 17:12:24.397',13718678,'{"direction":"rollback","done":1,"total":3,"running":true,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}',1797873144000005,0),
  ('drift_migrations','2','2_fill.sql','v1:9384c4058ef68af659f8975b02a9ec471d37099bf43affbe54e5f855e63994c6','063c9a473c5cba01de0fcbb99a002749',1,2,'2026-12-21 17:12:24.397',13718678,'{"direction":"rollback","done":1,"total":3,"running":false,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}',1797873144000006,0);
CREATE TABLE drift_migrations ( id Int64,  batch Int64,  applied_at String,  duration_ns Int64,  _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,  _deleted UInt8 DEFAULT 0) ENGINE = ReplacingMergeTree(_revision) ORDER BY id SETTINGS index_granularity = 8192;
INSERT INTO drift_migrations VALUES (2,1,'2026-12-21 17:12:24.397',13718678,1797873144000001,0),
  (1,1,'2026-12-21 17:12:24.364',17408676,1797873144000000,0);
CREATE TABLE hits ( n Int32) ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
INSERT INTO hits VALUES (1),
  (0);
