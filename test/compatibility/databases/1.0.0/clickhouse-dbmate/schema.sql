-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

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

CREATE TABLE schema_migrations (
    version String,
    ts DateTime DEFAULT now(),
    applied UInt8 DEFAULT 1
)
ENGINE = ReplacingMergeTree(ts)
ORDER BY version
SETTINGS index_granularity = 8192;

CREATE TABLE tags (
    n Int32
)
ENGINE = MergeTree()
ORDER BY n
SETTINGS index_granularity = 8192;

-- Applied migrations
INSERT INTO `schema_migrations` (`version`) VALUES
    ('1'),
    ('2'),
    ('3');
