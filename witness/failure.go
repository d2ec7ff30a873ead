package witness

import "sync"

// A lastFailure remembers how something last failed, so that only changes are logged. It is safe for concurrent use.
type lastFailure struct {
	mu  sync.Mutex
	err error
}

// set records a failure, and reports whether it differs from the one before.
func (f *lastFailure) set(err error) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	changed := f.err == nil || f.err.Error() != err.Error()
	f.err = err
	return changed
}

// get returns the last failure, or nil if a success has followed it.
func (f *lastFailure) get() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.err
}

// clear records a success, and reports whether a failure came before it.
func (f *lastFailure) clear() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	failed := f.err != nil
	f.err = nil
	return failed
}
