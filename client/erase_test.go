package client_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func hasContent(t *testing.T, log *logtest.Log, index uint64) bool {
	return logtest.Do(t.Context(), http.MethodGet, fmt.Sprintf("%s/v1/entries/%d/content", log.URL, index), log.Token, nil).Status == http.StatusOK
}

func TestEraseRemovesOneRecordsContentOnce(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	first, second := diaryEntry(key, "0", "kept"), diaryEntry(key, "1", "private")
	log.Submit(first)
	target := log.Submit(second).Last
	admin, logKey := operatorOf(log)

	erasure := fixture.Must(admin.EraseByID(t.Context(), logKey, target.ID))
	if !hasContent(t, log, 0) || hasContent(t, log, 1) {
		t.Error("the second entry alone should have lost its content")
	}
	if again := fixture.Must(admin.Erase(t.Context(), logKey, target.Index)); erasure.Index != 2 || again.Index != 2 {
		t.Errorf("the erasure is leaf %d, and repeated it is leaf %d", erasure.Index, again.Index)
	}
	if r := verify(t, log, verifier.Valid, first, second); len(r.Erased) != 1 || r.Erased[0].ID != target.ID {
		t.Errorf("erased are %+v", r.Erased)
	}
}

func TestEraseRequiresTheOperatorAndALoggedRecord(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	log.Submit(diaryEntry(key, "0", "text"))
	admin, logKey := operatorOf(log)

	_, err := admin.Erase(t.Context(), key, 0)
	expectError(t, err, "not signed with the log's key")
	_, err = log.Client().Erase(t.Context(), logKey, 0)
	expectError(t, err, "403")
	_, err = admin.Erase(t.Context(), logKey, 7)
	expectError(t, err, "404")
	_, err = admin.EraseByID(t.Context(), logKey, schema.Hash{1})
	expectError(t, err, "404")
	if !hasContent(t, log, 0) {
		t.Error("the content is gone")
	}
}

func TestEraseSendsNoTokenWithoutTheRightReceipt(t *testing.T) {
	log, other, key := logtest.Start(t), logtest.Start(t), newKey()
	log.Submit(diaryEntry(key, "0", "kept"))
	target := log.Submit(diaryEntry(key, "1", "private")).Last
	other.Submit(diaryEntry(key, "0", "kept"))
	admin, logKey := operatorOf(log)

	// answerFrom has every request for a receipt answered with that of a log's first leaf.
	answerFrom := func(source *logtest.Log) {
		log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != "" {
				t.Errorf("the token was sent to %s", r.URL)
			}
			if strings.HasSuffix(r.URL.Path, "/receipt") {
				r.URL.Path = "/v1/entries/0/receipt"
			}
			source.Running.ServeHTTP(w, r)
		}))
	}
	answerFrom(log)
	for _, erase := range []func() (*client.Receipt, error){
		func() (*client.Receipt, error) { return admin.Erase(t.Context(), logKey, target.Index) },
		func() (*client.Receipt, error) { return admin.EraseByID(t.Context(), logKey, target.ID) },
	} {
		_, err := erase()
		expectError(t, err, "the log gave the receipt of leaf 0")
	}
	answerFrom(other)
	if _, err := admin.Erase(t.Context(), logKey, 0); err == nil {
		t.Error("another log's receipt was accepted")
	}
}
