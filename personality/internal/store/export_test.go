package store

import "database/sql"

// WriteThrough replaces the connection of a store that has not written yet.
func (s *Store) WriteThrough(db *sql.DB) error {
	old := s.writer.db
	s.writer = &pool{db: db}
	return old.Close()
}
