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
('schema_migrations','1','1_hits.sql','v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773','68d0d78b02f7769a6291cb80d9ad45aa',1,1,'2026-12-21 17:10:02.661',4534480,NULL),
('schema_migrations','2','2_tags.sql','v1:1e462be9c7030b16f305cc5d0176058edd9051d6ab799f47678b0fd3eea4dd1e','6494a75b75a3845b0557dc38bcec18bb',2,3,'2026-12-21 17:10:02.715',4433861,NULL),
('schema_migrations','3','3_notes.sql','v1:0eeeaabafa8680470d1e1a1093d9b1fe05395c54369e01ac8ca9a078f2266ce3','902a710cfd6ba0787d1d7ef969b7bd77',1,2,'2026-12-21 17:10:02.671',8040528,NULL);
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
INSERT INTO `schema_migrations` VALUES
('1'),
('2'),
('3');
CREATE TABLE `tags` (
  `n` int(11) DEFAULT NULL,
  UNIQUE KEY `tags_n` (`n`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
