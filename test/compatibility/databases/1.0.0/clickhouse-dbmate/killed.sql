CREATE TABLE drift_journal ( history_table String,  id String,  filename Nullable(String),  checksum Nullable(String),  fingerprint Nullable(String),  batch Nullable(Int64),  applied_order Nullable(Int64),  applied_at Nullable(String),  duration_ns Nullable(Int64),  progress Nullable(String),  _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,  _deleted UInt8 DEFAULT 0) ENGINE = ReplacingMergeTree(_revision) ORDER BY (history_table, id) SETTINGS index_granularity = 8192;
INSERT INTO drift_journal VALUES ('schema_migrations','1','1_hits.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":0,"total":1,"running":true,"checksum":"v1:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"}',1797873145000000,0),
  ('schema_migrations','2','2_fill.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":0,"total":3,"running":true,"checksum":"v1:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"}',1797873145000002,0),
  ('schema_migrations','1','1_hits.sql','v1:a8f40205343131a167a87100e6cc97ddd8a10366042b956ae7cdded23638cbc9','6cfe794f62f5c584021e123c0e9eb974',1,1,'2026-12-21 17:12:25.620',23174947,NULL,1797873145000001,0),
  ('schema_migrations','2','2_fill.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":1,"total":3,"running":true,"checksum":"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312"}',1797873145000003,0);
CREATE TABLE drift_journal_lock ( claim String,  event String,  expires DateTime,  holder String,  node String,  runner String) ENGINE = Memory;
CREATE TABLE hits ( n Int32) ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
INSERT INTO hits VALUES (1);
CREATE TABLE schema_migrations ( version String,  ts DateTime DEFAULT now(),  applied UInt8 DEFAULT 1) ENGINE = ReplacingMergeTree(ts) ORDER BY version SETTINGS index_granularity = 8192;
INSERT INTO schema_migrations VALUES ('1','2026-12-22 02:12:25',1);
