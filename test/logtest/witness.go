package logtest

import (
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/witness"
)

// A Witness keeps its address across restarts.
type Witness struct {
	*Server
	Config  witness.Config
	VKey    string
	Running *witness.Witness

	t testing.TB
}

// NewWitness makes a witness that is not started yet.
func NewWitness(t testing.TB, name string, algorithm witness.Algorithm) *Witness {
	t.Helper()
	w := &Witness{Server: NewServer(t), t: t, Config: witness.Config{Dir: t.TempDir(), Logger: slog.New(slog.DiscardHandler)}}
	var err error
	w.VKey, err = witness.Init(t.Context(), w.Config.Dir, name, algorithm)
	fixture.OK(t, err)
	t.Cleanup(w.Stop)
	return w
}

// Restart stops the witness if it runs, and starts it with its Config as that is now.
func (w *Witness) Restart() *Witness {
	w.t.Helper()
	w.Stop()
	var err error
	w.Running, err = witness.Open(w.t.Context(), w.Config)
	fixture.OK(w.t, err)
	w.Handle(w.Running)
	return w
}

// Stop stops the witness.
func (w *Witness) Stop() {
	w.Handle(nil)
	if w.Running != nil {
		if err := w.Running.Close(); err != nil {
			w.t.Error(err)
		}
		w.Running = nil
	}
}

// Witnessed starts a log that needs k of n witnesses, named w1 and so on, and waits until all have
// cosigned. The second has an ML-DSA key.
func (on Setup) Witnessed(t testing.TB, c personality.Config, k, n int) (*Log, []*Witness) {
	t.Helper()
	var witnesses []*Witness
	var names []string
	for i := range n {
		name, algorithm := fmt.Sprint("w", i+1), witness.Ed25519
		if i == 1 {
			algorithm = witness.MLDSA44
		}
		w := NewWitness(t, "example.com/"+name, algorithm)
		witnesses = append(witnesses, w)
		names = append(names, name)
		c.Witnesses = fmt.Appendf(c.Witnesses, "witness %s %s %s\n", name, w.VKey, w.URL)
	}
	c.Witnesses = fmt.Appendf(c.Witnesses, "group some %d %s\nquorum some\n", k, strings.Join(names, " "))
	l := on.New(t, c)
	for _, w := range witnesses {
		w.Config.Logs = l.Policy()
		w.Restart()
	}
	l.Restart()
	Eventually(t, "all witnesses have cosigned", func() bool { return strings.Count(string(l.Get("/checkpoint").Body), "— example.com/w") == n })
	return l.AwaitReady(), witnesses
}

// AwaitReady waits until the log, or each of its two replicas, takes writes.
func (l *Log) AwaitReady() *Log {
	l.t.Helper()
	Eventually(l.t, "the log is ready", func() bool {
		return !slices.ContainsFunc([]string{"/readyz", "/readyz", "/checkpoint"}, func(path string) bool { return l.Get(path).Status != http.StatusOK })
	})
	return l
}
