package store

import "context"

// Upgraded reports whether the log may write leaves of format 2.
func (s *Store) Upgraded(ctx context.Context) (bool, error) {
	var rows int
	err := s.reader.row(ctx, "SELECT COUNT(*) FROM leaf_formats WHERE format = 2").Scan(&rows)
	return rows > 0, err
}

// Upgrade lets the log write leaves of format 2, for good. Calling it again changes nothing.
func (s *Store) Upgrade(ctx context.Context) error {
	return s.writeOnPrimary(ctx, func(tx *txn) error {
		s.allowFormat2(tx)
		return nil
	})
}

func (s *Store) allowFormat2(tx *txn) {
	tx.exec(s.dialect.insertIgnore + " INTO leaf_formats (format) VALUES (2)")
}
