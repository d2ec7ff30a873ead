-- +goose Up

-- The key whose promises this store keeps.
CREATE TABLE identity (
    id   INTEGER PRIMARY KEY CHECK (id = 1),
    vkey TEXT NOT NULL
) STRICT;

-- For each log, by the SHA-256 of its origin, the latest checkpoint cosigned.
CREATE TABLE pins (
    log  BLOB NOT NULL PRIMARY KEY,
    size INTEGER NOT NULL,
    root BLOB NOT NULL,
    note BLOB NOT NULL
) STRICT;

-- Checkpoints that a log signed and the witness refused.
CREATE TABLE conflicts (
    id     INTEGER PRIMARY KEY,
    origin TEXT NOT NULL,
    size   INTEGER NOT NULL,
    root   BLOB NOT NULL,
    proven INTEGER NOT NULL,
    time   INTEGER NOT NULL,
    reason TEXT NOT NULL,
    pin    BLOB NOT NULL,
    note   BLOB NOT NULL,
    UNIQUE (origin, size, root, proven)
) STRICT;

-- +goose StatementBegin
CREATE TRIGGER pins_only_grow BEFORE UPDATE ON pins
WHEN NEW.size < OLD.size OR (NEW.size = OLD.size AND NEW.root <> OLD.root)
BEGIN SELECT RAISE(ABORT, 'a pin never goes back'); END;

CREATE TRIGGER pins_no_delete BEFORE DELETE ON pins
BEGIN SELECT RAISE(ABORT, 'a pin never goes back'); END;
-- +goose StatementEnd
