package cli

import (
	"context"
	"io"
)

// Interruptible returns a reader that fails once the context ends, even while it waits for input.
// [Main] catches signals, so without it a command would not notice one until its input had ended.
func Interruptible(ctx context.Context, input io.Reader) io.Reader {
	r, w := io.Pipe()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.Copy(w, input)
		stop()
		w.CloseWithError(err)
	}()
	return r
}
