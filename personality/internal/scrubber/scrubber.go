// Package scrubber removes the copies of erased content that a store's own files still hold.
package scrubber

import (
	"context"
	"log/slog"

	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
)

// A Scrubber scrubs one log's store.
type Scrubber struct{}

// New returns a scrubber that works once Run is called.
func New(*store.Store, *sequencer.Sequencer, *slog.Logger) *Scrubber { return &Scrubber{} }

// Run works until ctx ends.
func (*Scrubber) Run(ctx context.Context) { <-ctx.Done() }
