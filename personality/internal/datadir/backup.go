package datadir

import (
	"fmt"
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
