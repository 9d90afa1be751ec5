CREATE TABLE `drift_journal` (
  `history_table` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `id` varchar(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `filename` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `checksum` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `fingerprint` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `batch` bigint(20) DEFAULT NULL,
  `applied_order` bigint(20) DEFAULT NULL,
  `applied_at` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  `duration_ns` bigint(20) DEFAULT NULL,
  `progress` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin DEFAULT NULL,
  PRIMARY KEY (`history_table`,`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci ROW_FORMAT=DYNAMIC;
INSERT INTO `drift_journal` VALUES
('drift_migrations','1','1_hits.sql','v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773','98221eb449afd1d79b882a70d46c9c6d',1,1,'2026-12-21 17:10:02.008',6376849,NULL),
('drift_migrations','2','2_tags.sql','v1:1e462be9c7030b16f305cc5d0176058edd9051d6ab799f47678b0fd3eea4dd1e','09ed8fc3a77da7e40ce668f916d5b5aa',2,3,'2026-12-21 17:10:02.065',4119925,NULL),
('drift_migrations','3','3_notes.sql','v1:0eeeaabafa8680470d1e1a1093d9b1fe05395c54369e01ac8ca9a078f2266ce3','7bd4fe6d7482bfd72bccbfb3eedddeb3',1,2,'2026-12-21 17:10:02.021',11134633,NULL);
CREATE TABLE `drift_migrations` (
  `id` bigint(20) NOT NULL,
  `batch` bigint(20) NOT NULL,
  `applied_at` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `duration_ns` bigint(20) NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci ROW_FORMAT=DYNAMIC;
INSERT INTO `drift_migrations` VALUES
(1,1,'2026-12-21 17:10:02.008',6376849),
(2,2,'2026-12-21 17:10:02.065',4119925),
(3,1,'2026-12-21 17:10:02.021',11134633);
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
