-- +goose Up

-- The erased records of which the database's own files may still hold a copy. A row is
-- written with the erasure, and deleted once a scrub has removed every such copy.
CREATE TABLE scrubs (
    record     BLOB NOT NULL PRIMARY KEY, -- all zeros stands for erasures that are not known by name
    has_pieces INTEGER NOT NULL           -- 1 if it has rows in blob_pieces
) STRICT, WITHOUT ROWID;

-- An earlier version kept no such note, and may have stopped between an erasure and its scrub.
INSERT INTO scrubs (record, has_pieces) SELECT zeroblob(32), 1 FROM tree_head WHERE size > 0;

-- A scrub copies the drafts into this table, and then swaps the two names. Each index and
-- trigger stays with its table, so a later migration must change both tables alike.
CREATE TABLE drafts_spare (
    id         TEXT NOT NULL PRIMARY KEY,
    token      TEXT NOT NULL,
    author     TEXT NOT NULL,
    entry_type TEXT NOT NULL,
    title      TEXT NOT NULL,
    content    TEXT NOT NULL,
    tags       TEXT NOT NULL,
    importance INTEGER NOT NULL,
    created    INTEGER NOT NULL,
    updated    INTEGER NOT NULL,
    expires    INTEGER NOT NULL,
    nonce      TEXT NOT NULL UNIQUE,
    record     BLOB NOT NULL,
    state      INTEGER NOT NULL
) STRICT;

CREATE INDEX drafts_spare_record ON drafts_spare (record);

-- +goose StatementBegin
CREATE TRIGGER drafts_spare_freeze BEFORE UPDATE ON drafts_spare WHEN OLD.state = 2
BEGIN SELECT RAISE(ABORT, 'signed content cannot change'); END;
-- +goose StatementEnd
