-- +goose NO TRANSACTION
-- +goose Up

CREATE TABLE IF NOT EXISTS token_scopes (
    token  VARBINARY(255) NOT NULL,
    kind   VARBINARY(32) NOT NULL,
    prefix VARBINARY(1024) NOT NULL,
    PRIMARY KEY (token, kind, prefix)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS content_senders (
    record   BINARY(32) NOT NULL,
    token    VARBINARY(255) NOT NULL,
    supplied TINYINT NOT NULL,
    PRIMARY KEY (record, token)
) ENGINE = InnoDB;

-- This makes room for a token's name after the longest id.
ALTER TABLE drafts MODIFY id VARBINARY(640) NOT NULL;
