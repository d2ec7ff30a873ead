package personality_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestEachTokenHasItsOwnRate(t *testing.T) {
	var elapsed atomic.Int64
	start := time.Now()
	log := logtest.New(t, personality.Config{Rate: 0.125, Now: func() time.Time { return start.Add(time.Duration(elapsed.Load()) * time.Second) }}).Restart()
	lines := logtest.Chain("aria", 3).Lines
	log.Post(chain, lines[0]).Expect(t, 200)
	for _, wait := range []string{"8", "4"} { // a refusal uses nothing up
		if got := log.Post(chain, lines[1]).Expect(t, 429, "rate").Header.Get("Retry-After"); got != wait {
			t.Errorf("Retry-After is %q, want %s", got, wait)
		}
		elapsed.Add(4)
	}
	log.Post(chain, lines[1]).Expect(t, 200)
	log.Admin("POST", "/v1/entries/"+chain, lines[2]).Expect(t, 200)
	log.Get("/v1/entries/2/receipt").Expect(t, 200)
}

// Overload lost entries in the DigiCert CT logs of 2025. Here the store stands still while one token offers ten times what may wait.
func TestOneTokenOverloadsASlowStore(t *testing.T) {
	const bodySize, fit, offered = 4 << 20, 15, 160
	log := logtest.Start(t)
	db := log.DB()
	lock := fixture.Must(db.BeginTx(t.Context(), nil))

	padding := bytes.Repeat([]byte(" "), bodySize)
	var refused, read atomic.Int64
	var mu sync.Mutex
	var receipts []verifier.Input
	var writers sync.WaitGroup
	for i := range offered {
		writers.Go(func() {
			line := logtest.Chain(fmt.Sprint("flood", i), 1).Lines[0]
			rest := bytes.NewReader(padding[len(line):])
			r, w := httptest.NewRequest(http.MethodPost, "/v1/entries/"+chain, io.MultiReader(bytes.NewReader(line), rest)), httptest.NewRecorder()
			r.ContentLength = bodySize
			r.Header.Set("Authorization", "Bearer "+log.Token)
			log.Running.ServeHTTP(w, r)
			read.Add(rest.Size() - int64(rest.Len()))
			var a logtest.Answer
			switch _ = json.Unmarshal(w.Body.Bytes(), &a); {
			case w.Code == 200:
				mu.Lock()
				defer mu.Unlock()
				receipts = append(receipts, verifier.Input{Data: []byte(a.Entries[0].Receipt)})
			case a.Code == "overloaded" && w.Code == 503 && w.Header().Get("Retry-After") != "":
				refused.Add(1)
			default:
				t.Errorf("got %d %s", w.Code, w.Body)
			}
		})
	}
	logtest.Eventually(t, "the excess is refused", func() bool { return refused.Load() >= offered-fit-1 })

	// While the store is still locked, another token gets past the load limits to the check of its signature.
	other := logtest.Chain("other", 1).Lines[0]
	log.Admin("POST", "/v1/entries/"+chain, bytes.Replace(slices.Concat(other, padding), []byte("memory"), []byte("forged"), 1)).Expect(t, 422)
	fixture.OK(t, errors.Join(lock.Rollback(), db.Close()))
	log.Admin("POST", "/v1/entries/"+chain, other).Expect(t, 200)
	writers.Wait()

	if len(receipts) == 0 || read.Load() > (fit+1)*bodySize {
		t.Errorf("%d requests were taken, and %d bytes read", len(receipts), read.Load())
	}
	v := log.Verifier(verifier.Options{Log: log.URL, Pins: t.TempDir()})
	if logged := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid).Records; logged != uint64(len(receipts)+1) {
		t.Errorf("the log has %d records for %d receipts", logged, len(receipts)+1)
	}
	if !logtest.Expect(t, v.Receipts(t.Context(), nil, receipts...), verifier.Valid).PinChecked {
		t.Error("the receipts were not linked to the log")
	}
}

// The losing writer overwrote tiles in FiloSottile/sunlight#11. The directory's lock keeps a
// second process out, so here it reaches the store through a link from another directory.
func TestTwoProcessesOnTheEmbeddedStore(t *testing.T) {
	log := logtest.Start(t)
	_, err := personality.Open(t.Context(), log.Config)
	logtest.Contains(t, fmt.Sprint(err), "another pinlog is using")

	second := logtest.New(t, personality.Config{})
	for _, name := range []string{"log.key", "policy"} {
		fixture.OK(t, os.WriteFile(second.Path(name), log.File(name), 0o600))
	}
	fixture.OK(t, errors.Join(os.Remove(second.Path("log.db")), os.Symlink(log.Path("log.db"), second.Path("log.db"))))
	second.Token = log.Token
	second.Restart()

	served := [2]map[string][]byte{{}, {}}
	var writers sync.WaitGroup
	for i, l := range []*logtest.Log{log, second} {
		writers.Go(func() {
			for n := range 40 { // both want the same place in one chain, with different entries
				c := logtest.Chain(fmt.Sprint("soul", n), 0)
				a := l.Post(chain, c.Add(fmt.Sprint("writer.", i)))
				if a.Status == 200 {
					for _, path := range []string{"/tile/0/000.p/%d", "/tile/entries/000.p/%d"} {
						path = fmt.Sprintf(path, a.Entries[0].Index+1)
						served[i][path] = l.Get(path).Body
					}
				} else if a.Status != 409 {
					t.Errorf("got %d %s", a.Status, a.Detail)
				}
			}
		})
	}
	writers.Wait()
	second.Stop()
	log.Restart()
	for _, files := range served {
		for path, data := range files {
			if !bytes.Equal(log.Get(path).Expect(t, 200).Body, data) {
				t.Errorf("%s has changed", path)
			}
		}
	}
	if size := fixture.Must(personality.Fsck(t.Context(), second.Config)); size != 40 || len(served[0])+len(served[1]) != 80 {
		t.Errorf("the log has %d leaves, and served %d and %d files", size, len(served[0]), len(served[1]))
	}
}
