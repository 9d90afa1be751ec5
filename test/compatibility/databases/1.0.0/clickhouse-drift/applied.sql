CREATE TABLE drift_journal ( history_table String,  id String,  filename Nullable(String),  checksum Nullable(String),  fingerprint Nullable(String),  batch Nullable(Int64),  applied_order Nullable(Int64),  applied_at Nullable(String),  duration_ns Nullable(Int64),  progress Nullable(String),  _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,  _deleted UInt8 DEFAULT 0) ENGINE = ReplacingMergeTree(_revision) ORDER BY (history_table, id) SETTINGS index_granularity = 8192;
INSERT INTO drift_journal VALUES ('drift_migrations','1','1_hits.sql','v1:a8f40205343131a167a87100e6cc97ddd8a10366042b956ae7cdded23638cbc9','afd016ced872fb54ea133d1b734614e4',1,1,'2026-12-21 17:12:23.104',21009267,NULL,1797873143000001,0),
  ('drift_migrations','2','2_tags.sql','v1:5d80ce20694134f8ff4e5a427e828a88db30262570a25f8380870cde5db430a2','7da2202d82f1ce484725170c8d707ec4',2,3,'2026-12-21 17:12:23.299',20680289,NULL,1797873143000005,0),
  ('drift_migrations','3','3_notes.sql','v1:da0eafacc509088e26740269dfb054afa0bd023046cdf00fe13c3fe6772f7749','2f6f43a6e6d3c60af8dc2488dcaae30d',1,2,'2026-12-21 17:12:23.146',18254950,NULL,1797873143000003,0);
CREATE TABLE drift_migrations ( id Int64,  batch Int64,  applied_at String,  duration_ns Int64,  _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,  _deleted UInt8 DEFAULT 0) ENGINE = ReplacingMergeTree(_revision) ORDER BY id SETTINGS index_granularity = 8192;
INSERT INTO drift_migrations VALUES (3,1,'2026-12-21 17:12:23.146',18254950,1797873143000001,0),
  (1,1,'2026-12-21 17:12:23.104',21009267,1797873143000000,0),
  (2,2,'2026-12-21 17:12:23.299',20680289,1797873143000002,0);
CREATE TABLE hits ( n Int32) ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
CREATE TABLE notes ( n Int32,  body String DEFAULT 'it\'s  -- é') ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
CREATE TABLE tags ( n Int32) ENGINE = MergeTree() ORDER BY n SETTINGS index_granularity = 8192;
