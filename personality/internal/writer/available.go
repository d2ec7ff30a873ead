package writer

import "context"

// An UnavailableError means that the log takes no writes at present, whatever they hold.
type UnavailableError struct{ Cause error }

func (e *UnavailableError) Error() string { return e.Cause.Error() }
func (e *UnavailableError) Unwrap() error { return e.Cause }

// CheckAvailable returns an [*UnavailableError] if the log has halted or is still starting.
// [Writer.Write] checks this itself. A caller asks first to avoid reading a body in vain.
func (w *Writer) CheckAvailable() error {
	if err := w.Publisher.CheckMayCommit(); err != nil {
		return &UnavailableError{Cause: err}
	}
	return nil
}

// CheckNotStopped returns a fault if the operator has stopped the log. The rules check this
// at the commit. A caller asks first to avoid receiving a large upload in vain.
func (w *Writer) CheckNotStopped(ctx context.Context) error { return w.Store.CheckNotStopped(ctx) }
