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
('drift_migrations','1','1_hits.sql','v1:1c7fa25b111eadf4a082bac68fbe64b3774abcb83b546bdadd28fd1fc8c0f773','98221eb449afd1d79b882a70d46c9c6d',1,1,'2026-12-21 17:10:02.452',3973361,NULL),
('drift_migrations','2','2_fill.sql','v1:9384c4058ef68af659f8975b02a9ec471d37099bf43affbe54e5f855e63994c6','063c9a473c5cba01de0fcbb99a002749',1,2,'2026-12-21 17:10:02.456',3088271,'{\"direction\":\"rollback\",\"done\":1,\"total\":3,\"running\":false,\"checksum\":\"v1:c5945c8d4ed24bfb1518bffbdf52434bceca1c18682c1e6944dff1a2c9816312\"}');
CREATE TABLE `drift_migrations` (
  `id` bigint(20) NOT NULL,
  `batch` bigint(20) NOT NULL,
  `applied_at` longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin NOT NULL,
  `duration_ns` bigint(20) NOT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci ROW_FORMAT=DYNAMIC;
INSERT INTO `drift_migrations` VALUES
(1,1,'2026-12-21 17:10:02.452',3973361),
(2,1,'2026-12-21 17:10:02.456',3088271);
CREATE TABLE `hits` (
  `n` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `hits` VALUES
(0),
(1);
