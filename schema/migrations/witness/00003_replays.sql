-- +goose Up

-- For each log that the witness audits, the pieces of its saved replay, in order. They only save
-- time: without them, or if they are damaged, the witness replays the log from the beginning.
CREATE TABLE replays (
    log    BLOB NOT NULL,
    number INTEGER NOT NULL,
    since  INTEGER NOT NULL, -- the piece has changes since this size; 0 is the whole state
    piece  BLOB NOT NULL,
    PRIMARY KEY (log, number)
) STRICT;
