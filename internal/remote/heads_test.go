package remote_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestAHeadProofCoversEveryKeyOrFails(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 1)
	log.Submit(chain.JSON(1))
	logged := logtest.Header("trust-chain", chain.Lines[0])
	query := func(strangers int) inquiry.Query {
		q := inquiry.Query{Keys: []signing.Key{logged.Key}}
		q.Histories = append(q.Histories, logged.History)
		for i := range strangers {
			q.Keys = append(q.Keys, logtest.Signer(fmt.Sprint(i)).Key)
		}
		return q
	}
	for _, c := range []struct {
		name                       string
		strangers                  int
		maxQuery, longStatus, post int // post is the status of a POST, or 0 if that reaches the log
		fits                       bool
	}{
		{"a long query", 300, 2048, 403, 0, true},
		{"a short limit", 10, 200, 414, 0, true},
		{"a short limit on headers", 10, 200, 431, 0, true},
		{"the first release", 300, 1 << 20, 0, 405, true},
		{"a CDN that only reads", 100, 8192, 414, 403, true},
		{"a small limit on bodies", 100, 8192, 414, 413, true},
		{"a redirect", 100, 8192, 414, 301, true},
		{"room only without the keys that the log knows", 0, 60, 414, 405, true},
		{"no room in either form", 300, 8192, 414, 405, false},
		{"more keys than a log takes", proof.MaxHistories + 1, 8192, 414, 0, false},
	} {
		log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case len(r.URL.RawQuery) > c.maxQuery:
				w.WriteHeader(c.longStatus)
			case r.Method == http.MethodPost && c.post != 0:
				w.Header().Set("Location", "/elsewhere")
				w.WriteHeader(c.post)
			default:
				log.Running.ServeHTTP(w, r)
			}
		}))
		q := query(c.strangers)
		data, err := fixture.Must(remote.OpenURL(log.URL, nil)).HeadProof(t.Context(), q)
		if !c.fits {
			if !errors.Is(err, remote.ErrRequestTooLarge) {
				t.Errorf("%s: got %v", c.name, err)
			}
			continue
		}
		fixture.OK(t, err)
		answer := fixture.Must(proof.CheckHeads(fixture.Must(policy.Parse(log.Policy())), data, q))
		if slices.ContainsFunc(q.Keys, func(key signing.Key) bool { return !answer.Knows(key) }) {
			t.Errorf("%s: a key was dropped", c.name)
		}
	}
}

func TestEveryFormOfARequestKeepsItsPrefixAndWitness(t *testing.T) {
	server := logtest.NewServer(t)
	asked := make(chan string, 10)
	server.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked <- r.Method + " " + r.URL.Path
		w.WriteHeader(http.StatusRequestURITooLong)
	}))
	s := fixture.Must(remote.OpenURL(server.URL+"/a/log/", nil)).Witnessed(0xab).WithPatience(-1, nil)
	q := inquiry.Query{}
	q.Histories = append(q.Histories, logtest.Header("trust-chain", logtest.Chain("aria", 1).Lines[0]).History)
	_, _ = s.HeadProof(t.Context(), q)
	_, _ = s.Checkpoint(t.Context())
	_, _ = s.Get(t.Context(), "tile/0/000", 1)
	close(asked)
	var got []string
	for request := range asked {
		got = append(got, request)
	}
	const under = "/a/log/witnessed/000000ab/"
	if want := "GET " + under + "v1/proof/head, POST " + under + "v1/proof/head, GET " + under + "checkpoint, GET /a/log/tile/0/000"; strings.Join(got, ", ") != want {
		t.Errorf("it asked for %v", got)
	}
}
