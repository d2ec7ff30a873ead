-- +goose Up

-- The scopes of the tokens that have any. Such a token's row in tokens has its rights shifted
-- left by 8 bits, where an earlier version that is still running finds no right that it knows.
CREATE TABLE token_scopes (
    token  TEXT NOT NULL,
    kind   TEXT NOT NULL,
    prefix TEXT NOT NULL,
    PRIMARY KEY (token, kind, prefix)
) STRICT, WITHOUT ROWID;

-- The tokens that have sent a record's content or a blob's bytes. Only a token that
-- depends on the right read-own gets rows here.
CREATE TABLE content_senders (
    record   BLOB NOT NULL,
    token    TEXT NOT NULL,
    supplied INTEGER NOT NULL, -- 1 if the row in content came from this token, and so its extra did
    PRIMARY KEY (record, token)
) STRICT, WITHOUT ROWID;

-- From this version on, the id of a scoped token's row in drafts is the draft's id, the
-- byte 1 and the token's name. So such a token takes no id from any other.
