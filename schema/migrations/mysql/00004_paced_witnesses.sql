-- +goose NO TRANSACTION
-- +goose Up

CREATE TABLE IF NOT EXISTS paced_witnesses (
    witness BINARY(32) PRIMARY KEY,
    asked   BIGINT NOT NULL,
    pause   BIGINT NOT NULL,
    held    BIGINT NOT NULL,
    note    MEDIUMBLOB NOT NULL
) ENGINE = InnoDB;
