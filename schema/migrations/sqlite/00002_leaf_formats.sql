-- +goose Up

-- The leaf formats after the first that the operator has allowed the log to write.
CREATE TABLE leaf_formats (
    format INTEGER PRIMARY KEY
) STRICT;
