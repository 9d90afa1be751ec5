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
('schema_migrations','1','1_hits.sql','v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773','68d0d78b02f7769a6291cb80d9ad45aa',1,1,'2026-12-21 17:10:03.310',2797278,NULL),
('schema_migrations','2','2_fill.sql',NULL,NULL,NULL,NULL,NULL,NULL,'{\"direction\":\"migrate\",\"done\":2,\"total\":4,\"running\":false,\"checksum\":\"v1:b70c22e7db4ccdedfb4743807e5ecf02ee9f7b4e24d74e379d65537385836d9b\",\"saved\":{\"0\":\"SET @`n` = 7\"}}');
CREATE TABLE `hits` (
  `n` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `hits` VALUES
(1);
CREATE TABLE `schema_migrations` (
  `version` varchar(128) NOT NULL,
  PRIMARY KEY (`version`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `schema_migrations` VALUES
('1');
