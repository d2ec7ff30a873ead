package datadir

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// Signed is the last checkpoint that the log signed, kept outside the store so
// that a store restored from a backup is noticed.
//
// It is overwritten in place and not synced, which keeps a receipt to one sync.
// That outlives the process. A power cut can leave it some seconds behind, which
// matters only if the store is then also restored to a point within those seconds.
type Signed struct {
	file   *os.File
	synced bool
}

// signedSize is fixed, so that replicas that share a directory cannot leave parts of two checkpoints.
const signedSize = 1024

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
	return &Signed{file: f}, bytes.TrimRight(last, " "), nil
}

// Record replaces the checkpoint.
func (s *Signed) Record(checkpoint []byte) error {
	_, err := s.file.WriteAt(fmt.Appendf(nil, "%s%*s", checkpoint, signedSize-len(checkpoint), ""), 0)
	if err == nil && !s.synced { // once, so that a power cut cannot leave a new file full of zeros
		err = s.file.Sync()
		s.synced = err == nil
	}
	return err
}

// Close syncs the record.
func (s *Signed) Close() error { return errors.Join(s.file.Sync(), s.file.Close()) }

// ReadSigned returns the last checkpoint signed, or nil, and changes nothing. A running
// log overwrites it in place, so it is read until two reads agree.
func (d Dir) ReadSigned() ([]byte, error) {
	for last := []byte(nil); ; {
		data, err := os.ReadFile(d.Path(SignedFile))
		if errors.Is(err, fs.ErrNotExist) {
			return nil, nil
		}
		if err != nil || bytes.Equal(data, last) {
			return bytes.TrimRight(data, " "), err
		}
		last = data
	}
}
