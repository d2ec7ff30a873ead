package logtest

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/witness"
)

// A CountedWitness is a witness that notes when it is asked to cosign.
type CountedWitness struct {
	*Witness
	Name string // in the policy

	mu     sync.Mutex
	times  []time.Time
	answer http.Handler
}

// WithWitnesses starts a log with the named witnesses, and with quorum as the last lines of its policy.
func (on Setup) WithWitnesses(t testing.TB, c personality.Config, quorum string, names ...string) (*Log, []*CountedWitness) {
	t.Helper()
	var witnesses []*CountedWitness
	for _, name := range names {
		w := &CountedWitness{Witness: NewWitness(t, "example.com/"+name, witness.Ed25519), Name: name}
		witnesses = append(witnesses, w)
		c.Witnesses = append(c.Witnesses, w.Line()...)
	}
	c.Witnesses = append(c.Witnesses, quorum...)
	l := on.New(t, c)
	for _, w := range witnesses {
		w.Config.Logs = l.Policy()
		w.Restart().Handle(w)
	}
	return l.Restart().AwaitReady(), witnesses
}

// Line returns the witness's line of a policy.
func (w *CountedWitness) Line() string {
	return fmt.Sprintf("witness %s %s %s\n", w.Name, w.VKey, w.URL)
}

// Prefix returns the start of the log's paths under this witness's checkpoint.
func (w *CountedWitness) Prefix() string { return "/witnessed/" + strings.Split(w.VKey, "+")[1] }

// ServeHTTP counts a request, and answers it.
func (w *CountedWitness) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	w.mu.Lock()
	answer := w.answer
	if r.Method == http.MethodPost {
		w.times = append(w.times, time.Now())
	}
	w.mu.Unlock()
	if answer == nil {
		answer = w.Running
	}
	answer.ServeHTTP(out, r)
}

// Answer has a handler answer in the witness's place. With nil the witness answers again.
func (w *CountedWitness) Answer(h http.Handler) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.answer = h
}

// Asked returns when each request to cosign arrived.
func (w *CountedWitness) Asked() []time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.times)
}

// Demanding returns the log's policy with another quorum, which may need a group to be defined first.
func (l *Log) Demanding(quorum string) []byte {
	var policy []byte
	for line := range strings.Lines(string(l.Policy())) {
		if strings.HasPrefix(line, "log ") || strings.HasPrefix(line, "witness ") {
			policy = append(policy, line...)
		}
	}
	return append(policy, quorum...)
}
