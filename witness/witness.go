// Package witness is a C2SP tlog-witness: it cosigns a log's checkpoint only if
// that extends the last one it cosigned. It serves any number of logs, pinlog's
// or not. A [Witness] is an [http.Handler].
package witness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"sync"

	"example.com/pinlog/internal/core/policy"
)

// Config says where a witness is and what it cosigns.
type Config struct {
	// Dir is the data directory that [Init] made.
	Dir string
	// Logs names the logs to cosign. It is the text of a C2SP tlog-policy file, or of one of the witness
	// network's logs/v0 lists. An entry of a list that cannot be used is skipped, with a warning to Logger.
	Logs []byte
	// Audit makes the witness read each log from its URL in the policy, replay its
	// rules and seals, and cosign only what has passed. All must be pinlog logs.
	// Once the key has cosigned in this way, it cannot be opened without Audit.
	Audit bool
	// Logger is where events go. The default is [slog.Default].
	Logger *slog.Logger
}

// A Witness is safe for concurrent use, and several processes may serve one directory.
type Witness struct {
	vkey     string
	key      *key
	logs     map[string]*policy.Policy // by origin; each has only that log's keys
	skipped  int                       // how many entries of Config.Logs cannot be used
	store    *store
	auditors map[string]*auditor // by origin; empty unless auditing
	logger   *slog.Logger
	handler  http.Handler

	signFailure lastFailure

	stop     context.CancelFunc
	auditing sync.WaitGroup
}

// Open starts the witness in c.Dir. It refuses a key whose store is missing:
// having forgotten its pins, the key could cosign a fork.
func Open(ctx context.Context, c Config) (*Witness, error) {
	var err error
	w := &Witness{auditors: map[string]*auditor{}, logger: cmp.Or(c.Logger, slog.Default())}
	if w.key, err = readKey(c.Dir); err != nil {
		return nil, err
	}
	if w.store, w.vkey, err = openStore(ctx, c.Dir); err != nil {
		return nil, err
	}
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	w.stop = stop
	if err := w.prepare(ctx, background, c); err != nil {
		return nil, errors.Join(err, w.Close())
	}
	w.handler = w.routes()
	_ = w.checkAgent() // It logs a failure. The witness starts all the same, and signs once the agent is there.
	return w, nil
}

// prepare checks that the key and the store belong together and allow the configuration,
// reads the logs, and makes the auditors, which work until background ends.
func (w *Witness) prepare(ctx, background context.Context, c Config) error {
	if err := matches(w.key, w.vkey); err != nil {
		return fmt.Errorf("%s: %w", c.Dir, err)
	}
	if err := w.readLogs(c.Logs); err != nil {
		return err
	}
	hasAudited, err := w.store.audits(ctx)
	switch {
	case err != nil:
		return err
	case hasAudited && !c.Audit:
		return fmt.Errorf("%s: %w; turn auditing on (--audit), or make a new witness with a new key", c.Dir, errMustAudit)
	case !c.Audit:
		return nil
	}
	for _, origin := range slices.Sorted(maps.Keys(w.logs)) {
		w.auditors[origin], err = newAuditor(background, &w.auditing, w.logs[origin].URL(origin), w.store, w.logger.With("origin", origin))
		if err != nil {
			return fmt.Errorf("to audit %s, the policy must give its URL, which a %s list cannot: %w", origin, policy.ListHeader, err)
		}
	}
	return nil
}

// VKey returns the verifier key that policies name this witness by.
func (w *Witness) VKey() string { return w.vkey }

// ServeHTTP serves the witness's routes.
func (w *Witness) ServeHTTP(rw http.ResponseWriter, r *http.Request) { w.handler.ServeHTTP(rw, r) }

// Close stops the witness. Shut the HTTP server down first.
func (w *Witness) Close() error {
	w.stop()
	w.auditing.Wait()
	return w.store.db.Close()
}
