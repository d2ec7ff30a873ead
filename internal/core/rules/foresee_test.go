package rules_test

import (
	"slices"
	"testing"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

// A notingPast is that of an empty log, and notes which state is read.
type notingPast struct {
	rules.Past
	read []schema.Hash
}

func (p *notingPast) State(key schema.Hash) ([]byte, error) {
	p.read = append(p.read, key)
	return nil, nil
}

func TestTheReadsOfOrdinaryRecordsAreForeseen(t *testing.T) {
	key := sample.Key("a")
	records := slices.Concat(
		forge.Parse("trust-chain", logtest.Chain("aria", 3).Lines...),
		forge.Parse("diary", sample.DiaryEntry(key, 0, "", "text"), sample.DiaryEntry(key, 1, "", "text")),
		forge.Parse("event", sample.EventLine(sample.Event(key, 0, "text"))),
		forge.Parse("object", sample.Object("agent", "an object")),
		forge.Parse("reference", sample.Reference(key, "agent", 0, "an object", "text")),
	)
	foreseen, past := rules.LikelyReads(records), &notingPast{}
	batch := rules.NewBatch(record.LogIdentity{Origin: "example.com/log"}, rules.Heads{}, past)
	for _, r := range records {
		fixture.Must(batch.Submit(r, "token", time.Now()))
	}
	unforeseen := slices.DeleteFunc(slices.Clone(past.read), func(key schema.Hash) bool { return slices.Contains(foreseen, key) })
	if len(past.read) < len(records) || len(unforeseen) > 0 {
		t.Errorf("%d of %d reads were not foreseen", len(unforeseen), len(past.read))
	}
}
