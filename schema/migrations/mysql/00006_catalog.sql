-- +goose NO TRANSACTION
-- +goose Up

CREATE TABLE IF NOT EXISTS catalog_terms (
    term VARBINARY(512) PRIMARY KEY,
    idx  BIGINT NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS catalog_size (
    id   TINYINT PRIMARY KEY CHECK (id = 1),
    size BIGINT NOT NULL
) ENGINE = InnoDB;

INSERT IGNORE INTO catalog_size (id, size) VALUES (1, 0);
