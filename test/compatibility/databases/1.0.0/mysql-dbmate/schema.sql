-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".

SET NAMES utf8mb4;
SET sql_mode = 'NO_ENGINE_SUBSTITUTION';
SET foreign_key_checks = 0;

CREATE TABLE `hits` (
  `n` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

CREATE TABLE `notes` (
  `n` int(11) NOT NULL,
  `body` varchar(40) DEFAULT 'it''s  -- é',
  PRIMARY KEY (`n`),
  KEY `notes_body` (`body`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

CREATE TABLE `schema_migrations` (
  `version` varchar(128) NOT NULL,
  PRIMARY KEY (`version`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

CREATE TABLE `tags` (
  `n` int(11) DEFAULT NULL,
  UNIQUE KEY `tags_n` (`n`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;

-- Applied migrations
INSERT INTO `schema_migrations` (`version`) VALUES
    ('1'),
    ('2'),
    ('3');
