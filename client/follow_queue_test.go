package client_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// expectLogged waits until Follow has logged a batch of n records.
func (f *followedFile) expectLogged(n int) {
	f.t.Helper()
	select {
	case r := <-f.logged:
		if r.Logged != n {
			f.t.Errorf("got %+v", r)
		}
	case err := <-f.ended:
		f.t.Fatalf("Follow has ended: %v", err)
	case <-time.After(logtest.Patience):
		f.t.Fatal("Follow logged nothing")
	}
}

func TestFollowOutlivesAnyAnswerOnTheWay(t *testing.T) {
	for name, answer := range map[string]struct {
		status int
		body   string
	}{
		"a token that is not known yet": {401, `{"code":"unauthorized"}`},
		"a firewall":                    {403, "<html>blocked</html>"},
		"a route that is not set up":    {404, "no route"},
		"a body that was cut short":     {400, `{"code":"malformed"}`},
		"a limit on bodies":             {413, ""},
		"a redirect":                    {302, ""},
		"a maintenance page":            {200, "<html>back soon</html>"},
		"another service":               {200, `{"ok":true}`},
	} {
		for _, readsPass := range []bool{false, true} {
			t.Run(name+", reads pass: "+strconv.FormatBool(readsPass), func(t *testing.T) {
				t.Parallel()
				log := logtest.Start(t)
				front(log, func(w http.ResponseWriter, r *http.Request) bool {
					if readsPass && r.Method == http.MethodGet {
						return false
					}
					w.Header().Set("Location", "/elsewhere")
					w.WriteHeader(answer.status)
					_, _ = io.WriteString(w, answer.body)
					return true
				})
				f := follow(t, log, logtest.Chain("aria", 3).JSON(3))
				expectError(t, receive(t, f.stalled))
				log.Handle(log.Running)
				f.expectLogged(3)
			})
		}
	}
}

func TestFollowWaitsForTheLogsClock(t *testing.T) {
	t.Parallel()
	var behind atomic.Int64
	behind.Store(int64(3 * time.Minute))
	log := logtest.New(t, personality.Config{Now: func() time.Time { return time.Now().Add(-time.Duration(behind.Load())) }}).Restart()
	chain := sample.NewChain("did:soul:aria", sample.Key("aria"), time.Now())
	f := follow(t, log, sample.Lines(chain.Grow(2)...))
	expectError(t, receive(t, f.stalled), "in the future")
	behind.Store(0)
	f.expectLogged(2)
}

func TestFollowWaitsForAnUpgrade(t *testing.T) {
	t.Parallel()
	log, chain := logtest.Start(t).NotUpgraded(), logtest.Chain("aria", 1)
	chain.Time = chain.Time.Add(-time.Hour)
	chain.Grow(1)
	f := follow(t, log, chain.JSON(2))
	expectError(t, receive(t, f.stalled), "pinlog upgrade")
	fixture.Must(personality.Upgrade(t.Context(), log.Config))
	f.expectLogged(2)
}

func TestAnInputThatWaitsHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	log, dir := logtest.Start(t), t.TempDir()
	var inputs []verifier.Input
	write := func(i int, data []byte) { fixture.OK(t, os.WriteFile(inputs[i].Path, data, 0o600)) }
	for i := range 2 {
		inputs = append(inputs, verifier.Input{Path: filepath.Join(dir, strconv.Itoa(i))})
		write(i, nil)
	}
	write(0, sample.Reference(sample.Key("a"), "agent", 0, "an object", "text"))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	stalled, logged, ended := make(chan error, 1), make(chan string, 2), make(chan error, 1)
	go func() {
		ended <- log.Client().Follow(ctx, inputs, client.FollowOptions{
			Stalled: func(cause error) { offer(stalled, cause) },
			Logged:  func(path string, _ client.Result) { offer(logged, path) },
		})
	}()
	expectError(t, receive(t, stalled), "submit that object first")
	write(1, sample.Object("agent", "an object"))
	if first, second := receive(t, logged), receive(t, logged); first != inputs[1].Path || second != inputs[0].Path {
		t.Errorf("it logged %s and then %s", first, second)
	}
	stop()
	fixture.OK(t, receive(t, ended))
}

func TestFollowEndsOnAnotherKeyThatNoRotationExplains(t *testing.T) {
	fixture.Slow(t)
	t.Parallel()
	log, chain := logtest.Start(t), logtest.Chain("aria", 1)
	log.Submit(chain.JSON(1))
	chain.Key = sample.Key("next")
	f := follow(t, log, sample.Lines(chain.Grow(1)...))
	expectError(t, receive(t, f.stalled), "needs a rotate statement")
	if refused, ok := errors.AsType[*client.RefusedError](receive(t, f.ended)); !ok || refused.Code != "other-key" {
		t.Errorf("got %v", refused)
	}
}

func TestFollowOwnsUpToRecordsThatWait(t *testing.T) {
	log := logtest.Start(t)
	f := follow(t, log, sample.Lines(logtest.Chain("aria", 3).Lines[2]))
	expectError(t, receive(t, f.stalled), "start at seq 0")
	f.stop()
	if err := receive(t, f.ended); !errors.Is(err, client.ErrInterrupted) {
		t.Errorf("got %v", err)
	}
}
