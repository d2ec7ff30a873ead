package logtest

import (
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/capture/timeline"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/verifier"
)

// Recording returns the configuration of a recorder that logs here, with a journal and a key that do not exist yet.
func (l *Log) Recording() recorder.Config {
	dir := l.t.TempDir()
	return recorder.Config{
		Journal: filepath.Join(dir, "journal"), Key: filepath.Join(dir, "key"),
		Policy: l.Policy(), Log: l.URL, Token: l.Token, Wait: Patience,
	}
}

// ExpectJournal fails the test unless a strict check gives a journal this status.
func (l *Log) ExpectJournal(t testing.TB, dir string, status verifier.Status) {
	t.Helper()
	Expect(t, l.Verifier(verifier.Options{Strict: true}).Chain(t.Context(), verifier.Input{Path: dir}, verifier.ChainOptions{}), status)
}

// ExpectActions returns a journal's actions, if their names are these words.
func ExpectActions(t testing.TB, dir, names string) []timeline.Action {
	t.Helper()
	actions, err := timeline.Read(dir)
	fixture.OK(t, err)
	var got []string
	for _, a := range actions {
		got = append(got, a.Name)
	}
	if strings.Join(got, " ") != names {
		t.Fatalf("the journal has the actions %q, want %q", got, names)
	}
	return actions
}
