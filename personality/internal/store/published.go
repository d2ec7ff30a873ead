package store

import "context"

// Published returns the latest checkpoint released, which is empty before the first.
func (s *Store) Published(ctx context.Context) (size uint64, note []byte, err error) {
	err = s.reader.row(ctx, "SELECT size, note FROM published WHERE id = 1").Scan(&size, &note)
	return size, note, err
}

// Publish keeps a checkpoint unless a larger one is there. It does not sync, so a crash may bring back
// an earlier one.
func (s *Store) Publish(ctx context.Context, size uint64, note []byte) error {
	return s.write(ctx, unsynced, func(tx *txn) error {
		tx.exec("UPDATE published SET size = ?, note = ? WHERE id = 1 AND size <= ?", size, note, size)
		return nil
	})
}
