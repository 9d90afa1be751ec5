-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

CREATE TABLE drift_migrations (
    id Int64,
    batch Int64,
    applied_at String,
    duration_ns Int64,
    _revision UInt64 DEFAULT (toUInt64(now()) * 1000000) + 999999,
    _deleted UInt8 DEFAULT 0
)
ENGINE = ReplacingMergeTree(_revision)
ORDER BY id
SETTINGS index_granularity = 8192;

CREATE TABLE hits (
    n Int32
)
ENGINE = MergeTree()
ORDER BY n
SETTINGS index_granularity = 8192;

CREATE TABLE notes (
    n Int32,
    body String DEFAULT 'it\'s  -- é'
)
ENGINE = MergeTree()
ORDER BY n
SETTINGS index_granularity = 8192;

CREATE TABLE tags (
    n Int32
)
ENGINE = MergeTree()
ORDER BY n
SETTINGS index_granularity = 8192;

-- Applied migrations
INSERT INTO `drift_migrations` (`id`, `batch`, `applied_at`, `duration_ns`) VALUES
    (1, 1, '1970-01-01 00:00:00.000', 0),
    (2, 2, '1970-01-01 00:00:00.000', 0),
    (3, 3, '1970-01-01 00:00:00.000', 0);
