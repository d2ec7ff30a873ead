package datadir

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// BackupFile marks a directory that `pinlog backup` made, until it has been rolled forward.
const BackupFile = "is-backup"

// CheckNotBackup refuses a backup, since nothing in one can show how much the log has signed since.
func (d Dir) CheckNotBackup() error {
	if !d.Has(BackupFile) {
		return nil
	}
	return fmt.Errorf("%s is a backup, and would fork the log if that has grown since. Roll it forward with "+
		"`pinlog recover --from EXPORT`; or, if the log has surely taken no write since, remove %s", d, d.Path(BackupFile))
}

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
