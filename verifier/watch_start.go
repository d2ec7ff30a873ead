package verifier

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/pins"
)

// begin sets where this run starts, and returns why there.
func (w *watch) begin(from *uint64) (why string) {
	if w.done != nil {
		w.from = w.done.Size
	}
	switch {
	case from != nil:
		w.aside = *from > w.from
		if !w.resumed || w.aside {
			w.skipped = *from
		}
		w.from, why = *from, "as asked"
	case w.resumed:
		why = "where this watch stopped"
	case w.from > 0:
		w.skipped, why = w.from, "where the pin is; earlier records are not shown"
	default:
		why = "the beginning of the log"
	}
	w.next = w.from
	return why
}

// start checks the options, and locks and reads the place that this set of identities and keys has beside the pin.
func (w *watch) start(ctx context.Context, keys []string) error {
	if w.found == nil {
		return errors.New("no function was given to receive the records")
	}
	names := slices.Clone(w.identities)
	for _, id := range names {
		if key, err := signing.ReadKey(id); err == nil { // it may be a key, or a name that looks like one
			w.identities = append(slices.Clip(w.identities), key.String())
		}
	}
	for _, text := range keys {
		key, err := signing.ReadKey(text)
		if err != nil {
			return err
		}
		w.keys = append(w.keys, key)
		names = append(names, "\x01"+key.String())
	}
	if len(names) == 0 {
		return errors.New("there is nothing to watch for; give --identity or --key")
	}
	origin, err := w.policy.OnlyOrigin()
	if err != nil {
		return err
	}
	if _, err := w.log(); err != nil {
		return err
	}
	w.unlock = func() {}
	if w.opts.Pins == "" {
		return nil
	}
	slices.Sort(names)
	id := sha256.Sum256([]byte(strings.Join(slices.Compact(names), "\x00")))
	w.place = pins.For(w.opts.Pins, origin, fmt.Sprintf(".watch-%x", id[:8]))
	brief, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	w.unlock, err = w.place.Lock(brief)
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("another watch for the same identities and keys is using these pins")
	}
	if err != nil {
		return err
	}
	if err = w.resume(origin); err != nil {
		w.unlock()
	}
	return err
}

// resume saves a new watch's place at once, since its first look moves the pin.
func (w *watch) resume(origin string) (err error) {
	w.resumed = w.place.Exists()
	w.done, err = w.place.Read(w.policy, origin)
	if err != nil || w.resumed {
		return err
	}
	if w.done, err = w.readPin(origin); err != nil {
		return err
	}
	return w.place.Write(w.done)
}
