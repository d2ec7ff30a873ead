-- +goose Up

-- The log that this store belongs to. One row, as in the next three tables.
CREATE TABLE identity (
    id            INTEGER PRIMARY KEY CHECK (id = 1),
    vkey          TEXT NOT NULL,
    fence         TEXT NOT NULL,   -- empty, unless the log is moving here or has moved away
    trillian_tree INTEGER NOT NULL -- 0 if it has none
) STRICT;

-- The tree that is durable. Its row is the lock that orders commits.
CREATE TABLE tree_head (
    id     INTEGER PRIMARY KEY CHECK (id = 1),
    size   INTEGER NOT NULL,
    root   BLOB NOT NULL,
    starts INTEGER NOT NULL
) STRICT;

-- The latest checkpoint released; empty before the first.
CREATE TABLE published (
    id   INTEGER PRIMARY KEY CHECK (id = 1),
    size INTEGER NOT NULL,
    note BLOB NOT NULL
) STRICT;

-- lookup and heads cover the leaves below this size, and perhaps some more.
CREATE TABLE indexed (
    id   INTEGER PRIMARY KEY CHECK (id = 1),
    size INTEGER NOT NULL
) STRICT;

CREATE TABLE leaves (
    idx  INTEGER PRIMARY KEY,
    leaf BLOB NOT NULL
) STRICT;

-- The private bytes of a record, whose SHA-256 its leaf holds. No proof depends on
-- them. Erasing overwrites a row with zeros: deleting would move its neighbours
-- between pages, and leave copies of them behind.
CREATE TABLE content (
    record BLOB NOT NULL PRIMARY KEY,
    about  BLOB,          -- for a statement's values, the record with which they are erased
    extra  BLOB NOT NULL, -- unsigned values that came with it
    data   BLOB NOT NULL
) STRICT;

CREATE INDEX content_about ON content (about) WHERE about IS NOT NULL;

-- A blob's Bao encoding, in pieces of 256 KiB. They are written before its leaf, and
-- erased as content is.
CREATE TABLE blob_pieces (
    record BLOB NOT NULL,
    piece  INTEGER NOT NULL,
    data   BLOB NOT NULL,
    PRIMARY KEY (record, piece)
) STRICT;

-- Diary entries that are not signed yet, and so not in the log.
CREATE TABLE drafts (
    id         TEXT NOT NULL PRIMARY KEY,
    token      TEXT NOT NULL,    -- that made it
    author     TEXT NOT NULL,    -- the key that is to sign it; may be empty
    entry_type TEXT NOT NULL,
    title      TEXT NOT NULL,
    content    TEXT NOT NULL,
    tags       TEXT NOT NULL,    -- a JSON array
    importance INTEGER NOT NULL,
    created    INTEGER NOT NULL, -- Unix milliseconds, as the next two
    updated    INTEGER NOT NULL,
    expires    INTEGER NOT NULL, -- the signing request
    nonce      TEXT NOT NULL UNIQUE, -- new with every change; also the request's id
    record     BLOB NOT NULL,    -- the id that it has once signed with that nonce
    state      INTEGER NOT NULL  -- 0 open, 1 being logged, 2 logged and emptied
) STRICT;

CREATE INDEX drafts_record ON drafts (record);

-- A token without rights has been revoked. Leaves name tokens, so no name is used twice.
CREATE TABLE tokens (
    name   TEXT NOT NULL PRIMARY KEY,
    hash   BLOB NOT NULL,
    rights INTEGER NOT NULL
) STRICT;

-- The rest derives from the leaves. These two are written with them:

CREATE TABLE tiles (
    level  INTEGER NOT NULL,
    idx    INTEGER NOT NULL,
    hashes BLOB NOT NULL,
    PRIMARY KEY (level, idx)
) STRICT;

CREATE TABLE rule_state (
    hash  BLOB NOT NULL PRIMARY KEY,
    value BLOB NOT NULL
) STRICT, WITHOUT ROWID;

-- These two have random keys, which would slow every commit, so they are written
-- behind, sorted and in bulk.

-- The first six bytes of each record id and leaf hash. A hit is a candidate only.
CREATE TABLE lookup (
    prefix INTEGER NOT NULL,
    idx    INTEGER NOT NULL,
    PRIMARY KEY (prefix, idx)
) STRICT, WITHOUT ROWID;

CREATE TABLE heads (
    history BLOB NOT NULL PRIMARY KEY,
    idx     INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- +goose StatementBegin
CREATE TRIGGER leaves_no_update BEFORE UPDATE ON leaves
BEGIN SELECT RAISE(ABORT, 'leaves are append-only'); END;

CREATE TRIGGER leaves_no_delete BEFORE DELETE ON leaves
BEGIN SELECT RAISE(ABORT, 'leaves are append-only'); END;

-- INSERT OR REPLACE deletes without firing the trigger above.
CREATE TRIGGER leaves_no_replace BEFORE INSERT ON leaves
WHEN EXISTS (SELECT 1 FROM leaves WHERE idx = NEW.idx)
BEGIN SELECT RAISE(ABORT, 'leaves are append-only'); END;

CREATE TRIGGER tree_head_only_grows BEFORE UPDATE ON tree_head
WHEN NEW.size < OLD.size OR (NEW.size = OLD.size AND NEW.root <> OLD.root)
BEGIN SELECT RAISE(ABORT, 'the tree only grows'); END;

CREATE TRIGGER fence_is_final BEFORE UPDATE ON identity WHEN OLD.fence LIKE 'moved %'
BEGIN SELECT RAISE(ABORT, 'the log has moved'); END;

CREATE TRIGGER fence_stops_commits BEFORE UPDATE ON tree_head WHEN (SELECT fence FROM identity) LIKE 'moved %'
BEGIN SELECT RAISE(ABORT, 'the log has moved'); END;

CREATE TRIGGER content_only_erased BEFORE UPDATE ON content
WHEN NEW.record <> OLD.record OR NEW.about IS NOT OLD.about
  OR NEW.data <> zeroblob(length(OLD.data)) OR NEW.extra <> zeroblob(length(OLD.extra))
BEGIN SELECT RAISE(ABORT, 'signed content cannot change'); END;

CREATE TRIGGER content_no_delete BEFORE DELETE ON content
BEGIN SELECT RAISE(ABORT, 'signed content cannot change'); END;

CREATE TRIGGER content_no_replace BEFORE INSERT ON content
WHEN EXISTS (SELECT 1 FROM content WHERE record = NEW.record)
BEGIN SELECT RAISE(ABORT, 'signed content cannot change'); END;

CREATE TRIGGER drafts_freeze BEFORE UPDATE ON drafts WHEN OLD.state = 2
BEGIN SELECT RAISE(ABORT, 'signed content cannot change'); END;
-- +goose StatementEnd
