-- The same tables as in ../sqlite, which says what they are for. Every key is
-- binary, so no collation can make two of them equal. MySQL cannot undo a
-- CREATE, so each statement can be run again.

-- +goose NO TRANSACTION
-- +goose Up

CREATE TABLE IF NOT EXISTS identity (
    id            TINYINT PRIMARY KEY CHECK (id = 1),
    vkey          VARBINARY(1024) NOT NULL,
    fence         VARBINARY(255) NOT NULL,
    trillian_tree BIGINT NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS tree_head (
    id     TINYINT PRIMARY KEY CHECK (id = 1),
    size   BIGINT NOT NULL,
    root   BINARY(32) NOT NULL,
    starts BIGINT NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS published (
    id   TINYINT PRIMARY KEY CHECK (id = 1),
    size BIGINT NOT NULL,
    note MEDIUMBLOB NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS indexed (
    id   TINYINT PRIMARY KEY CHECK (id = 1),
    size BIGINT NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS leaves (
    idx  BIGINT PRIMARY KEY,
    leaf BLOB NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS content (
    record BINARY(32) PRIMARY KEY,
    about  BINARY(32),
    extra  BLOB NOT NULL,
    data   LONGBLOB NOT NULL,
    KEY (about)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS blob_pieces (
    record BINARY(32) NOT NULL,
    piece  BIGINT NOT NULL,
    data   MEDIUMBLOB NOT NULL,
    PRIMARY KEY (record, piece)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS drafts (
    id         VARBINARY(512) PRIMARY KEY,
    token      VARBINARY(255) NOT NULL,
    author     VARBINARY(255) NOT NULL,
    entry_type VARBINARY(32) NOT NULL,
    title      BLOB NOT NULL,
    content    MEDIUMBLOB NOT NULL,
    tags       BLOB NOT NULL,
    importance TINYINT NOT NULL,
    created    BIGINT NOT NULL,
    updated    BIGINT NOT NULL,
    expires    BIGINT NOT NULL,
    nonce      VARBINARY(64) NOT NULL UNIQUE,
    record     BINARY(32) NOT NULL,
    state      TINYINT NOT NULL,
    KEY (record)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS tokens (
    name   VARBINARY(255) PRIMARY KEY,
    hash   BINARY(32) NOT NULL,
    rights BIGINT NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS tiles (
    level  TINYINT NOT NULL,
    idx    BIGINT NOT NULL,
    hashes BLOB NOT NULL,
    PRIMARY KEY (level, idx)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS rule_state (
    hash  BINARY(32) PRIMARY KEY,
    value BLOB NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS lookup (
    prefix BIGINT NOT NULL,
    idx    BIGINT NOT NULL,
    PRIMARY KEY (prefix, idx)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS heads (
    history BINARY(32) PRIMARY KEY,
    idx     BIGINT NOT NULL
) ENGINE = InnoDB;

CREATE TRIGGER IF NOT EXISTS leaves_no_update BEFORE UPDATE ON leaves FOR EACH ROW
SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'leaves are append-only';

CREATE TRIGGER IF NOT EXISTS leaves_no_delete BEFORE DELETE ON leaves FOR EACH ROW
SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'leaves are append-only';

-- A move that starts again empties the table first.
-- +goose StatementBegin
CREATE TRIGGER IF NOT EXISTS content_no_delete BEFORE DELETE ON content FOR EACH ROW
BEGIN
    IF (SELECT fence FROM identity) = '' THEN
        SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'signed content cannot change';
    END IF;
END;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE TRIGGER IF NOT EXISTS content_only_erased BEFORE UPDATE ON content FOR EACH ROW
BEGIN
    IF NEW.record <> OLD.record OR NOT NEW.about <=> OLD.about OR LENGTH(NEW.data) > 0 OR LENGTH(NEW.extra) > 0 THEN
        SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'signed content cannot change';
    END IF;
END;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE TRIGGER IF NOT EXISTS drafts_freeze BEFORE UPDATE ON drafts FOR EACH ROW
BEGIN
    IF OLD.state = 2 THEN
        SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'signed content cannot change';
    END IF;
END;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE TRIGGER IF NOT EXISTS tree_head_only_grows BEFORE UPDATE ON tree_head FOR EACH ROW
BEGIN
    IF NEW.size < OLD.size OR (NEW.size = OLD.size AND NEW.root <> OLD.root) THEN
        SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'the tree only grows';
    END IF;
END;
-- +goose StatementEnd
