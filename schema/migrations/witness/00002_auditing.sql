-- +goose Up

-- Set by the key's first cosignature after an audit. A cosignature does not say whether
-- its witness audits, so from then on the key must make no other.
ALTER TABLE identity ADD COLUMN audits INTEGER NOT NULL DEFAULT 0;

-- +goose StatementBegin
CREATE TRIGGER audits_for_good BEFORE UPDATE ON identity
WHEN NEW.audits < OLD.audits
BEGIN SELECT RAISE(ABORT, 'a key that has audited always audits'); END;
-- +goose StatementEnd
