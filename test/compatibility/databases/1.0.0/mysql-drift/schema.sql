-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

SET NAMES utf8mb4;
SET sql_mode = 'NO_ENGINE_SUBSTITUTION';
SET foreign_key_checks = 0;

CREATE TABLE `drift_migrations` (
  `id` bigint(20) NOT NULL,
  `batch` bigint(20) NOT NULL,
  `applied_at` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `duration_ns` bigint(20) NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci ROW_FORMAT=DYNAMIC;

CREATE TABLE `hits` (
  `n` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

CREATE TABLE `notes` (
  `n` int(11) NOT NULL,
  `body` varchar(40) DEFAULT 'it''s  -- é',
  PRIMARY KEY (`n`),
  KEY `notes_body` (`body`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

CREATE TABLE `tags` (
  `n` int(11) DEFAULT NULL,
  UNIQUE KEY `tags_n` (`n`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

-- Applied migrations
INSERT INTO `drift_migrations` (`id`, `batch`, `applied_at`, `duration_ns`) VALUES
    (1, 1, '1970-01-01 00:00:00.000', 0),
    (2, 2, '1970-01-01 00:00:00.000', 0),
    (3, 3, '1970-01-01 00:00:00.000', 0);
