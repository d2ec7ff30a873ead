-- +goose Up

-- Finds histories by kind and subject, histories by key, and diary entries by id. It derives from
-- the leaves, and is written behind, as lookup and heads are. Package view says what the terms are.
CREATE TABLE catalog_terms (
    term BLOB NOT NULL PRIMARY KEY,
    idx  INTEGER NOT NULL -- the first leaf that has the term
) STRICT, WITHOUT ROWID;

-- catalog_terms covers the leaves below this size, and perhaps some more. The size in indexed cannot
-- say that, because an earlier version raises it and writes no catalog.
CREATE TABLE catalog_size (
    id   INTEGER PRIMARY KEY CHECK (id = 1),
    size INTEGER NOT NULL
) STRICT;

INSERT INTO catalog_size (id, size) VALUES (1, 0);
