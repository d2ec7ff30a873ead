package datadir

import (
	"errors"
	"io"
	"os"
)

// Signed is the last checkpoint that the log signed, kept outside the store so
// that a store restored from a backup is noticed.
//
// It is overwritten in place and not synced, which keeps a receipt to one sync.
// That outlives the process. A power cut can leave it some seconds behind, which
// matters only if the store is then also restored to a point within those seconds.
type Signed struct {
	file *os.File
	size int
}

// OpenSigned returns the record and what it holds, which is empty if it is new.
func (d Dir) OpenSigned() (*Signed, []byte, error) {
	f, err := os.OpenFile(d.Path(SignedFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, nil, err
	}
	last, err := io.ReadAll(f)
	if err != nil {
		return nil, nil, errors.Join(err, f.Close())
	}
	return &Signed{f, len(last)}, last, nil
}

// Record replaces the checkpoint.
func (s *Signed) Record(checkpoint []byte) error {
	if _, err := s.file.WriteAt(checkpoint, 0); err != nil {
		return err
	}
	if len(checkpoint) != s.size {
		if err := errors.Join(s.file.Truncate(int64(len(checkpoint))), s.file.Sync()); err != nil {
			return err
		}
		s.size = len(checkpoint)
	}
	return nil
}

// Close syncs the record.
func (s *Signed) Close() error { return errors.Join(s.file.Sync(), s.file.Close()) }
