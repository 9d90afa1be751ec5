-- drift:migrate
CREATE TABLE articles (
  id INTEGER PRIMARY KEY,
  author_id INTEGER NOT NULL REFERENCES users (id),
  title TEXT NOT NULL,
  updated_at TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP
);

CREATE INDEX articles_by_author ON articles (author_id);

CREATE TRIGGER articles_touch AFTER UPDATE OF title ON articles
BEGIN
  UPDATE articles SET updated_at = CURRENT_TIMESTAMP WHERE id = new.id;
END;

-- drift:rollback
DROP TABLE articles;
