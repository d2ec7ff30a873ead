package store

import (
	"database/sql"
	"reflect"
)

// WriteThrough replaces the connection of a store that has not written yet.
func (s *Store) WriteThrough(db *sql.DB) error {
	old := s.writer.db
	s.writer = &pool{db: db}
	return old.Close()
}

// ReadThrough replaces the readers' connections, and returns a function that puts them back.
// Nothing may be reading meanwhile.
func (s *Store) ReadThrough(other *Store) (restore func()) {
	own := s.reader
	s.reader = other.reader
	return func() { s.reader = own }
}

// Dialect returns a piece of SQL from the store's dialect, by the name of its field.
func (s *Store) Dialect(field string) string {
	return reflect.ValueOf(s.dialect).FieldByName(field).String()
}
