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

-- Private bytes by their SHA-256. No proof depends on a row being here.
CREATE TABLE content (
    hash BLOB NOT NULL PRIMARY KEY,
    data BLOB NOT NULL
) STRICT;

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

CREATE TRIGGER content_no_update BEFORE UPDATE ON content
BEGIN SELECT RAISE(ABORT, 'signed content cannot change'); END;
-- +goose StatementEnd
