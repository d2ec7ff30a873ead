package main

import (
	"crypto/rand"
	"strings"

	"github.com/google/uuid"

	"example.com/pinlog/internal/sample"
)

// otherExamples returns events, references and ledger entries, under names and a key that no log has seen.
func otherExamples() []exampleFile {
	key, agent := sample.Key(rand.Text()), "agent:"+strings.ToLower(rand.Text()[:6])
	first, second := sample.Event(key, 1, "Admitted with a fever."), sample.Event(key, 2, "The fever has gone down.")
	const reading = "The cold room is at 9 °C.\n"

	subject := uuid.NewString()
	entry := func(seq int, time, content string) []byte {
		return sample.LedgerEntry{Tenant: "acme", Subject: subject, Seq: seq, Actor: agent, Time: time, Content: content}.Sign(key)
	}
	opened, closed := entry(1, "2026-01-05T09:00:00Z", "OPENED"), entry(3, "2026-01-07T09:00:00Z", "CLOSED")
	revocation := sample.LedgerEntry{Tenant: "acme", Seq: 1, Actor: agent, Time: "2026-01-08T09:00:00Z"}.Rotation(key, nil, "COMPROMISED", "2026-01-07T00:00:00Z")
	return []exampleFile{
		{"event.cose", "a Cairn event", first},
		{"events.jsonl", "that event and the next", sample.Lines(sample.EventLine(first), sample.EventLine(second))},
		{"object.json", "an Open-Cognition object", sample.Lines(sample.Object(agent, reading))},
		{"reference.json", "a signed reference to it", sample.Lines(sample.Reference(key, agent, 1, reading, "too warm"))},
		{"ledger.jsonl", "3 signed ledger entries", sample.Lines(opened, entry(2, "2026-01-06T09:00:00Z", "REJECTED"), closed)},
		{"ledger-resigned.jsonl", "the same with REJECTED changed to APPROVED, and signed again", sample.Lines(opened, entry(2, "2026-01-06T09:00:00Z", "APPROVED"), closed)},
		{"ledger-revocation.json", "an unsigned rotation that revokes their key", sample.Lines(revocation.Sign(nil))},
	}
}
