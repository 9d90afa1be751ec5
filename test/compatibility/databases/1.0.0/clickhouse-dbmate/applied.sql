CREATE TABLE drift_journal ( history_table String,  id String,  filename Nullable(String),  checksum Nullable(String),  fingerprint Nullable(String),  batch Nullable(Int64),  applied_order Nullable(Int64),  applied_at Nullable(String),  duration_ns Nullable(Int64),  progress Nullable(String),  _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,  _deleted UInt8 DEFAULT 0) ENGINE = ReplacingMergeTree(_revision) ORDER BY (history_table, id) SETTINGS index_granularity = 8192;
INSERT INTO drift_journal VALUES ('schema_migrations','3','3_notes.sql','v1:da0eafacc509088e26740269dfb054afa0bd023046cdf00fe13c3fe6772f7749','67b52624b3eb387981352b6041a9a86e',1,2,'2026-12-21 17:12:24.779',22023172,NULL,1797873144000003,0),
  ('schema_migrations','1','1_hits.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":0,"total":1,"running":true,"checksum":"v1:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"}',1797873144000000,0),
  ('schema_migrations','2','2_tags.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":0,"total":1,"running":true,"checksum":"v1:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"}',1797873144000004,0),
  ('schema_migrations','1','1_hits.sql','v1:a8f40205343131a167a87100e6cc97ddd8a10366042b956ae7cdded23638cbc9','6cfe794f62f5c584021e123c0e9eb974',1,1,'2026-12-21 17:12:24.733',17987471,NULL,1797873144000001,0),
  ('schema_migrations','2','2_tags.sql','v1:5d80ce20694134f8ff4e5a427e828a88db30262570a25f8380870cde5db430a2','e55d17802aa19baf7ab741f145df49ec',2,3,'2026-12-21 17:12:24.912',11183061,NULL,1797873144000005,0),
  ('schema_migrations','3','3_notes.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{"direction":"migrate","done":0,"total":1,"running":true,"checksum":"v1:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"}',1797873144000002,0);
CREATE TABLE hits ( n Int32) ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
CREATE TABLE notes ( n Int32,  body String DEFAULT 'it\'s  -- é') ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
CREATE TABLE schema_migrations ( version String,  ts DateTime DEFAULT now(),  applied UInt8 DEFAULT 1) ENGINE = ReplacingMergeTree(ts) ORDER BY version SETTINGS index_granularity = 8192;
INSERT INTO schema_migrations VALUES ('1','2026-12-22 02:12:24',1),
  ('3','2026-12-22 02:12:24',1),
  ('2','2026-12-22 02:12:24',1);
CREATE TABLE tags ( n Int32) ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
