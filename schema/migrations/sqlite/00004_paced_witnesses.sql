-- +goose Up

-- One row for each witness that is, or once was, asked only at intervals.
CREATE TABLE paced_witnesses (
    witness BLOB PRIMARY KEY, -- the SHA-256 of its vkey
    asked   INTEGER NOT NULL, -- when its last turn began or ended, in milliseconds by the database's clock
    pause   INTEGER NOT NULL, -- the least time from then until its next turn, in milliseconds
    held    INTEGER NOT NULL, -- the size that it is believed to hold
    note    BLOB NOT NULL     -- the newest checkpoint that it has cosigned; empty before the first
) STRICT;
