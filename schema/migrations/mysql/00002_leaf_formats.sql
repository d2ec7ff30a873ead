-- +goose NO TRANSACTION
-- +goose Up

CREATE TABLE IF NOT EXISTS leaf_formats (
    format TINYINT PRIMARY KEY
) ENGINE = InnoDB;
