// Statements that are hard to find the end of. Each is put to its engine's own parser in properties.test.ts.

export const SQLITE = [
  "CREATE TABLE bin (n int, begin int, end int)",
  "CREATE TABLE trail (s text)",
  `CREATE TRIGGER bin_ins AFTER INSERT ON bin BEGIN
  INSERT INTO trail VALUES (CASE WHEN new.n > 0 THEN 'up;' ELSE 'down' END);
  INSERT INTO trail VALUES ('end');
END`,
  "create temp trigger a after update of begin, end on bin when new.begin > old.end begin update bin set n = end; end",
  "CREATE TEMPORARY TRIGGER IF NOT EXISTS begin BEFORE DELETE ON bin BEGIN SELECT CASE 1 WHEN 1 THEN 2 END; END",
  "CREATE TRIGGER end AFTER DELETE ON bin WHEN CASE 1 WHEN 1 THEN 1 END BEGIN SELECT begin, end FROM bin; /* ; */ END",
  "EXPLAIN CREATE TRIGGER b AFTER INSERT ON bin BEGIN SELECT 1; END",
  "EXPLAIN QUERY PLAN CREATE TRIGGER b AFTER INSERT ON bin BEGIN SELECT 1; END",
  `CREATE TABLE [a;'b] (\`c;\`\`'\` int, "d;""'" int, trigger int)`,
  "INSERT INTO trail VALUES ('C:\\'), ('it''s; -- /*'), (x'3b')",
  "SELECT 1 /* /* ; */ - -1 -- ;'\n + 2",
  "INSERT INTO bin (n) VALUES (1)",
];

export const POSTGRES = [
  "CREATE FUNCTION tag() RETURNS text LANGUAGE plpgsql AS $fn$ BEGIN RETURN $$a;b$$; END; $fn$",
  "CREATE TABLE cost$usd$ (n int, begin int, atomic int)",
  `CREATE FUNCTION sgn(n int) RETURNS int LANGUAGE sql
BEGIN ATOMIC
  SELECT 0 AS backend;
  SELECT CASE WHEN n < 0 THEN -1 ELSE 1 END;
END`,
  "create or replace procedure p(begin int) begin /* ; */ atomic select 1 as end, 2 as create, 3 case;; end",
  "CREATE PROCEDURE nothing() BEGIN ATOMIC END",
  "CREATE FUNCTION begin() RETURNS int RETURN (SELECT begin atomic FROM cost$usd$)",
  "CREATE TABLE memo (a text DEFAULT E'it\\'s;', b text DEFAULT 'C:\\')",
  "CREATE OR REPLACE RULE r AS ON INSERT TO memo DO ALSO (NOTIFY a; SELECT (1); NOTIFY b)",
  "SELECT e'a''b\\';', U&'d\\0061t;', U&\"a;\" FROM (SELECT 1 AS \"a;\") t",
  "SELECT E'a'\n  'b\\';'",
  "SELECT date'2020-01-01', name'\\'",
  "SELECT 1 /* outer; /* inner; */ it's still a comment; */ +/* ; */ 2",
  "SELECT $é$;$e$;$é$, $a$$a$, 2*-- ;\n3",
  "PREPARE q (int) AS SELECT $1, ';', (ARRAY[1])[1]",
  "DO $$BEGIN PERFORM 1; END$$",
];

export const MYSQL = [
  "CREATE TABLE lane (n int, begin int, end int, do int) COMMENT='north -- south'",
  "CREATE TABLE lane2 (n int DEFAULT (5--2))",
  "CREATE PROCEDURE two() BEGIN SELECT 1; SELECT 2; END",
  `CREATE PROCEDURE spin(n int) BEGIN
  again: LOOP
    IF (n > 2) THEN LEAVE again; END IF;
    SET n = n + IF(n < 0, 2, CASE WHEN n = 0 THEN 2 ELSE 1 END);
  END LOOP again;
  DROP TABLE IF EXISTS scratch;
END`,
  `CREATE DEFINER=\`root\`@\`localhost\` PROCEDURE IF NOT EXISTS handlers(IN a decimal(3, 1))
COMMENT 'a;b' NOT DETERMINISTIC MODIFIES SQL DATA SQL SECURITY INVOKER
whole: BEGIN
  DECLARE begin, end int DEFAULT 0;
  DECLARE c CURSOR FOR SELECT n FROM lane;
  DECLARE CONTINUE HANDLER FOR NOT FOUND SET end = 1;
  DECLARE EXIT HANDLER FOR SQLSTATE VALUE '23000', 1146, SQLEXCEPTION BEGIN ROLLBACK; RESIGNAL; END;
  DECLARE CONTINUE HANDLER FOR SQLWARNING IF a THEN SET a = 0; END IF;
  BEGIN END;
  CREATE TABLE IF NOT EXISTS made (event int);
  SHOW CREATE PROCEDURE two;
  REPEAT SET a = REPEAT('1', 1); UNTIL end > 1 OR CASE end WHEN 1 THEN end ELSE 0 END END REPEAT;
  IF CASE WHEN end THEN IF(a, 1, 0) END THEN BEGIN SELECT begin, lane.end FROM lane FOR UPDATE; END;
  ELSEIF EXISTS (SELECT 1) THEN DO 1;
  ELSE CASE a WHEN 1 THEN DO 1; WHEN 2 THEN BEGIN END; ELSE DO 3; END CASE;
  END IF;
END whole`,
  "CREATE TRIGGER bare_if BEFORE INSERT ON lane FOR EACH ROW IF NEW.end < 0 THEN SET NEW.n = 0; END IF",
  "CREATE TRIGGER simple BEFORE INSERT ON lane FOR EACH ROW FOLLOWS bare_if SET NEW.begin = IF(NEW.n, 1, 2)",
  "create definer = event@localhost trigger later before insert on lane for each row precedes simple begin do 1; end",
  "CREATE PROCEDURE bare_case(n int) CASE WHEN n THEN DO 1; ELSE DO 2; END CASE",
  "CREATE PROCEDURE bare_loop() `a b`: LOOP LEAVE `a b`; END LOOP",
  "CREATE PROCEDURE bare_while(do int) data: WHILE do < @do DO SET do = 1; END WHILE data",
  "CREATE PROCEDURE bare_repeat() REPEAT DO 1; UNTIL 1 END REPEAT",
  "CREATE OR REPLACE PROCEDURE bare_for() FOR i IN 1..3 DO DO i; END FOR",
  "CREATE PROCEDURE one_select() SELECT begin, CASE WHEN n THEN 1 END FROM lane",
  "CREATE FUNCTION quick(n int) RETURNS varchar(9) CHARSET utf8mb4 DETERMINISTIC RETURN IF(n, REPEAT('a', n), '')",
  "CREATE DEFINER=CURRENT_USER() FUNCTION slow() RETURNS enum('a;') NO SQL l: BEGIN RETURN 'a;'; END l",
  "CREATE EVENT do ON SCHEDULE EVERY 1 DAY DISABLE DO BEGIN DO 1; DO 2; END",
  "ALTER EVENT do DO IF 1 THEN DO 2; END IF",
  "ALTER PROCEDURE two COMMENT 'begin'",
  "CREATE DEFINER=root@localhost VIEW event AS SELECT begin FROM lane",
  "BEGIN NOT ATOMIC DECLARE a int; SET a = 1; END",
  "IF @a IS NULL THEN SET @a = 1; SET @b = 2; END IF",
  "FOR r IN (SELECT n FROM lane) DO DO r.n; END FOR",
  "WHILE 0 DO DO 1; END WHILE",
  "/*!50003 CREATE*/ /*!50003 TRIGGER dumped AFTER DELETE ON lane FOR EACH ROW BEGIN DO 1; DO '*/;'; END */",
  "SELECT /*+ it's; */ 'it\\'s;', \"a\\\";\", 1 AS `b\\`, 2 # ;'\n, 3 /* /* ; */ , 4 AS a$$",
];
