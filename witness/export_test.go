package witness

import "database/sql"

// Use replaces the store's connection.
func (w *Witness) Use(db *sql.DB) error {
	old := w.store.db
	w.store.db = db
	return old.Close()
}
