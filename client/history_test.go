package client_test

import (
	"net/http"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func historyOf(t *testing.T, log *logtest.Log, history schema.History) []client.HistoryEntry {
	return fixture.Must(client.ReadHistory(t.Context(), log.URL, history, client.HistoryOptions{}))
}

func TestReadHistoryJoinsPagesOldestFirst(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 450)
	log.Submit(chain.JSON(450))
	all := historyOf(t, log, chainOf(chain))
	if len(all) != 450 {
		t.Fatalf("got %d entries", len(all))
	}
	for i, entry := range all {
		if *entry.Seq != uint64(i) {
			t.Fatalf("entry %d has seq %d", i, *entry.Seq)
		}
	}

	// Every second action starts with this prefix, so the limit takes more than one page.
	opts := client.HistoryOptions{ActionPrefix: "memory.", Limit: 210}
	last := fixture.Must(client.ReadHistory(t.Context(), log.URL, chainOf(chain), opts))
	if len(last) != 210 || *last[0].Seq != 30 || *last[209].Seq != 448 {
		t.Errorf("got %d entries, from seq %d to %d", len(last), *last[0].Seq, *last[len(last)-1].Seq)
	}
	if none := historyOf(t, log, diaryOf(newKey())); len(none) != 0 {
		t.Errorf("an unknown author has %+v", none)
	}
}

func TestReadHistoryTakesAKeyWithoutItsPadding(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	log.Submit(diaryEntry(key, "0", "text"))
	unpadded := schema.History{Kind: "diary", Subject: strings.TrimRight(key.PublicKey(), "=")}
	if entries := historyOf(t, log, unpadded); len(entries) != 1 {
		t.Errorf("the history has %d entries", len(entries))
	}
}

func TestReadHistoryRejectsBadQuestionsAndAnswers(t *testing.T) {
	log := logtest.Start(t)
	_, err := client.ReadHistory(t.Context(), log.URL, schema.History{Kind: "poem", Subject: "a"}, client.HistoryOptions{})
	expectError(t, err, `no kind "poem"`)

	for answer, words := range map[string]string{`{"entries":[],"next":7}`: "circle", `{"entries":7}`: "the log's answer"} {
		log.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(answer)) }))
		_, err := client.ReadHistory(t.Context(), log.URL, diaryOf(newKey()), client.HistoryOptions{})
		expectError(t, err, words)
	}
}
