package personality_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

type listedHistory struct {
	schema.History
	Count, Head    uint64
	Time           time.Time
	Action, Holder string
}

// listHistories reads every page of a list of histories.
func listHistories(t *testing.T, log *logtest.Log, query string) (all []listedHistory) {
	t.Helper()
	for from := ""; ; {
		var page struct {
			Entries []listedHistory
			Next    *uint64
		}
		fixture.OK(t, json.Unmarshal(log.Get("/v1/histories?"+query+from).Expect(t, 200).Body, &page))
		all = append(all, page.Entries...)
		if page.Next == nil {
			return all
		}
		from = fmt.Sprint("&from=", *page.Next)
	}
}

func TestHistoriesAreListedInPages(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		now := logtest.Epoch.Add(time.Hour)
		log := on.New(t, personality.Config{Now: func() time.Time { return now }}).Restart().AwaitReady()
		logtest.Contains(t, string(log.Get("/v1/histories").Body), `{"entries":[],"next":null}`)
		moss, mira, next := logtest.Signer("moss"), logtest.Signer("mira"), logtest.Signer("next")
		log.Post(chain, logtest.Chain("moss", 1).Lines...).Expect(t, 200)
		log.Post(chain, logtest.Chain("aria", 2).Lines...).Expect(t, 200)
		log.Post("diary", sample.DiaryEntry(sample.Key("mira"), 0, "", "text")).Expect(t, 200)
		log.State(log.Notary().Rotate(chainOf("did:soul:moss"), moss, next, 0), log.Notary().Revoke(moss, moss.Key, 5)).Expect(t, 200)
		want := []listedHistory{
			{History: schema.History{Kind: "diary", Subject: mira.Key.String()}, Count: 1, Head: 3, Action: "semantic", Holder: mira.Key.String()},
			{History: schema.History{Kind: "key", Subject: moss.Key.String()}, Count: 1, Head: 5, Action: "revoke"},
			{History: chainOf("did:soul:aria"), Count: 2, Head: 2, Action: "bond.strengthen", Holder: logtest.Signer("aria").Key.String()},
			{History: chainOf("did:soul:moss"), Count: 2, Head: 4, Action: "rotate", Holder: next.Key.String()},
		}
		for i := range want {
			want[i].Time = now
		}
		for query, want := range map[string][]listedHistory{
			"": want, "limit=1": want, "kind=&prefix=&from=": want, "kind=trust-chain&limit=1": want[2:], "kind=key": want[1:2],
			"prefix=ed25519:&limit=1": want[:2], "kind=trust-chain&prefix=did:soul:m": want[3:], "kind=diary&prefix=did:": nil, "kind=event": nil,
		} {
			if got := listHistories(t, log, query); !slices.Equal(got, want) {
				t.Errorf("%q lists %+v, want %+v", query, got, want)
			}
		}
		log.Get("/v1/histories?kind=trust").Expect(t, 400, "unknown-kind")
		for _, query := range []string{"limit=0", "limit=1001", "from=x", "from=2", "from=6", "kind=diary&from=0", "prefix=did:soul:a&from=0"} {
			log.Get("/v1/histories?"+query).Expect(t, 400, "bad-parameter")
		}
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAnEarlierVersionsStoreIsCataloguedUnasked(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		log.Post(chain, logtest.Chain("aria", 300).Lines...).Expect(t, 200)
		log.Post(chain, logtest.Chain("moss", 1).Lines...).Expect(t, 200)
		log.Stop()
		fixture.OK(t, errors.Join(
			log.Exec("DROP TABLE catalog_terms"), log.Exec("DROP TABLE catalog_size"), log.Exec("DELETE FROM goose_db_version WHERE version_id = 6")))
		log.Restart().AwaitReady().Post(chain, logtest.Chain("new", 1).Lines...).Expect(t, 200)
		logtest.Eventually(t, "the catalog is filled", func() bool { return log.Get("/v1/histories").Status == http.StatusOK })
		if got := listHistories(t, log, "limit=1"); len(got) != 3 {
			t.Errorf("got %+v", got)
		}
		log.Stop()
		fixture.Must(personality.Fsck(t.Context(), log.Config))
	}, logtest.Embedded, logtest.OnMySQL)
}
