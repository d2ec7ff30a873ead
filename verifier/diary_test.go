package verifier_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// diaryFields returns a report's status, valid, hash_matches and signature_valid, as its JSON has them.
func diaryFields(t *testing.T, d *verifier.DiaryReport) string {
	var fields map[string]any
	fixture.OK(t, json.Unmarshal(fixture.Must(json.Marshal(d)), &fields))
	return fmt.Sprintf("%v %v %v %v", fields["status"], fields["valid"], fields["hash_matches"], fields["signature_valid"])
}

func TestADiaryIsValidOnlyIfWholeAndWithItsText(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("aria")
	first, second := sample.DiaryEntry(key, 0, "", "one"), sample.DiaryEntry(key, 1, "", "two")
	log.Submit(sample.Lines(first, second))
	var fields map[string]any
	fixture.OK(t, json.Unmarshal(second, &fields))
	delete(fields, "content")
	delete(fields, "title")
	delete(fields, "tags")
	withoutText := fixture.Must(json.Marshal(fields))

	for name, c := range map[string]struct {
		data         []byte
		author, want string
	}{
		"whole":          {data: sample.Lines(first, second), want: "valid true true true"},
		"without a text": {data: sample.Lines(first, withoutText), want: "valid false <nil> true"},
		"cut":            {data: first, want: "truncated false <nil> <nil>"},
		"another's":      {data: sample.Lines(first, second), author: logtest.Signer("bob").Key.String(), want: "tampered false <nil> <nil>"},
	} {
		d := log.Verifier(verifier.Options{}).Diary(t.Context(), verifier.Input{Data: c.data}, c.author)
		if got := diaryFields(t, d); got != c.want {
			t.Errorf("%s: got %s (%s), want %s", name, got, d.Reason, c.want)
		}
	}
}

func TestADiaryEntryIsJudgedByItsReceiptAndText(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("aria")
	entry, other := sample.DiaryEntry(key, 0, "", "Three retries."), sample.DiaryEntry(key, 1, "", "Five retries.")
	receipt, otherReceipt := []byte(log.Submit(entry).Last.Text), []byte(log.Submit(other).Last.Text)
	var asked struct{ ID string }
	fixture.OK(t, json.Unmarshal(entry, &asked))
	v := log.Verifier(verifier.Options{Log: log.URL, Pins: t.TempDir()})
	const unchecked = "error false <nil> true"

	for name, c := range map[string]struct {
		receipt, entry []byte
		fetchErr       error
		want           string
	}{
		"sound":           {receipt: receipt, entry: entry, want: "valid true true true"},
		"no receipt":      {entry: entry, want: "unanchored false <nil> <nil>"},
		"a false receipt": {receipt: bytes.Replace(receipt, []byte("index 0"), []byte("index 1"), 1), entry: entry, want: "tampered false <nil> <nil>"},
		"edited":          {receipt: receipt, entry: bytes.Replace(entry, []byte("Three"), []byte("No"), 1), want: "tampered false false true"},
		"another's text":  {receipt: receipt, entry: other, want: unchecked},
		"no text":         {receipt: receipt, entry: bytes.Replace(entry, []byte(`"Three retries."`), []byte("null"), 1), want: unchecked},
		"no answer":       {receipt: receipt, fetchErr: errors.New("the log is away"), want: unchecked},
	} {
		d, err := v.DiaryEntry(t.Context(), asked.ID, "", c.receipt, func() ([]byte, error) { return c.entry, c.fetchErr })
		fixture.OK(t, err)
		if got := diaryFields(t, d); got != c.want || d.Report.Valid != (d.Status == verifier.Valid) {
			t.Errorf("%s: got %s (%s), want %s", name, got, d.Reason, c.want)
		}
	}

	fetch := func() ([]byte, error) { return entry, nil }
	if _, err := v.DiaryEntry(t.Context(), asked.ID, "", otherReceipt, fetch); err == nil {
		t.Error("another entry's receipt got a verdict")
	}
	if _, err := v.DiaryEntry(t.Context(), asked.ID, logtest.Signer("bob").Key.String(), receipt, fetch); err == nil {
		t.Error("another author's receipt got a verdict")
	}
}
