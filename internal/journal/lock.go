package journal

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// LockWait is how long a writer waits for the lock. Nobody holds it while waiting for anything but the disk.
const LockWait = 10 * time.Second

// readerLockWait is how long a reader waits for the lock before it reads without.
const readerLockWait = 2 * time.Second

// lockForWriting takes the journal's lock, which it makes if need be.
func lockForWriting(dir string) (unlock func(), _ error) {
	lock := flock.New(filepath.Join(dir, LockFile), flock.SetFlag(os.O_CREATE|os.O_RDWR))
	return acquire(lock, lock.Lock, LockWait)
}

// lockForReading keeps writers out, if it can. A copy of a journal may have no lock, or one that cannot be opened.
func lockForReading(dir string) (unlock func()) {
	lock := flock.New(filepath.Join(dir, LockFile), flock.SetFlag(os.O_RDONLY))
	unlock, err := acquire(lock, lock.RLock, readerLockWait)
	if err != nil {
		return func() {}
	}
	return unlock
}

// acquire calls take, which blocks. That lets the kernel queue the waiters, where polling would starve some.
func acquire(lock *flock.Flock, take func() error, wait time.Duration) (unlock func(), _ error) {
	unlock = func() { _ = lock.Close() } // Nothing was written to it, and the lock goes with the descriptor.
	taken := make(chan error, 1)
	go func() { taken <- take() }()
	select {
	case err := <-taken:
		if err != nil {
			return nil, fmt.Errorf("cannot lock the journal: %w", err)
		}
		return unlock, nil
	case <-time.After(wait):
		go func() {
			if <-taken == nil {
				unlock()
			}
		}()
		return nil, fmt.Errorf("another process has held %s for over %s; it may have been suspended", lock.Path(), wait)
	}
}
