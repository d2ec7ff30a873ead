-- +goose NO TRANSACTION
-- +goose Up

CREATE TABLE IF NOT EXISTS scrubs (
    record     BINARY(32) PRIMARY KEY,
    has_pieces TINYINT NOT NULL
) ENGINE = InnoDB;

INSERT IGNORE INTO scrubs (record, has_pieces) SELECT UNHEX(REPEAT('00', 32)), 1 FROM tree_head WHERE size > 0;
