package api_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

const (
	intruderSeeds  = 6
	intruderRounds = 30 // In each, every route gets a request, and those that take records get many.
)

// One team's token sends whatever it can to every route, with the other team's records and private keys at hand.
func TestNothingOutsideAScopeChangesOrLeaks(t *testing.T) {
	fixture.Slow(t)
	succeeded, refused := map[string]bool{}, map[string]bool{}
	for seed := range uint64(intruderSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			log := logtest.Start(t)
			token := personality.Token{Name: "b", Write: true, ReadContent: true}
			scopes := []string{"trust-chain:did:soul:b-", "reference:b-", "ledger:b/", "actor:b-"}
			for _, key := range ownKeys {
				scopes = append(scopes, "diary:"+keyOf(key), "event:"+keyOf(key))
			}
			if seed%2 == 1 { // With read-content, these two scopes would cover the other team's blob and object.
				token.ReadContent, token.ReadOwn = false, true
				scopes = append(scopes, "blob:", "object:")
			}
			bearer := log.AddToken(token, scopes...)
			team := newHonestTeam(t, log)
			before := team.observe()

			in := &intruder{Rand: rand.New(rand.NewPCG(seed, 0)), team: team, notary: log.Notary()}
			for range intruderRounds {
				for _, pattern := range api.Patterns() {
					for range max(1, weights[pattern]) {
						method, path, body := in.request(pattern)
						answer := bearer.Do(method, path, body)
						if answer.Status == 0 || answer.Status >= http.StatusInternalServerError {
							t.Fatalf("%s %s is answered %d %s\n%s", method, path, answer.Status, answer.Detail, body)
						}
						if bytes.Contains(answer.Body, []byte(secret)) && !bytes.Contains(body, []byte(secret)) {
							t.Fatalf("%s %s leaks %q\n%s", method, path, answer.Body, body)
						}
						in.learn(answer)
						succeeded[pattern] = succeeded[pattern] || answer.Status < http.StatusMultipleChoices
						refused[pattern] = refused[pattern] || answer.Code == "out-of-scope"
					}
				}
			}

			for what, after := range team.observe() {
				if after != before[what] {
					t.Errorf("%s has changed from\n%s\nto\n%s", what, before[what], after)
				}
			}
			team.carryOn()
		})
	}
	// Requests that were all malformed would pass the checks above.
	for pattern := range weights {
		if !succeeded[pattern] || !refused[pattern] && pattern != signRoute {
			t.Errorf("%s: some request succeeded: %t; some request was out of scope: %t", pattern, succeeded[pattern], refused[pattern])
		}
	}
}

// signRoute answers 404 for a draft out of scope, since its path does not show whose the draft is.
const signRoute = "POST /crypto/signing-requests/{id}/sign"

// weights has the number of requests in a round for the routes that are known to depend on scopes. Any other gets one.
var weights = map[string]int{
	"POST /v1/entries/{name}":                  40,
	"GET /v1/entries/{name}/content":           6,
	"POST /v1/blobs":                           1,
	"GET /v1/blobs/{address}":                  2,
	"POST /diary/entries":                      6,
	"GET /diary/entries/{id}":                  4,
	"PATCH /diary/entries/{id}":                4,
	"DELETE /diary/entries/{id}":               2,
	"POST /diary/entries/{id}/signing-request": 2,
	signRoute: 2,
}
