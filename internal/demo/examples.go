package demo

import (
	"crypto/ed25519"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"example.com/pinlog/internal/sample"
)

// An ExampleFile holds sample records to try the commands on.
type ExampleFile struct {
	Name   string
	About  string // what the file holds, for people to read
	Data   []byte
	Secret bool // only its owner may read it
}

// ExampleFiles returns sample records of every kind, under names and keys that no log has seen.
func ExampleFiles() ([]ExampleFile, error) {
	souls, err := soulExamples()
	if err != nil {
		return nil, err
	}
	key, agent := newKey(), "agent:"+randomName()
	return slices.Concat(souls, diaryExamples(newKey()), eventExamples(key), referenceExamples(key, agent), ledgerExamples(key, agent)), nil
}

func newKey() ed25519.PrivateKey { return sample.Key(rand.Text()) }

func randomName() string { return strings.ToLower(rand.Text()[:6]) }

// newSoul returns a chain of 20 entries, under a DID and a key that no log has seen.
func newSoul() *sample.Chain {
	chain := sample.NewChain("did:soul:aria-"+randomName(), newKey(), time.Now().Add(-time.Hour))
	chain.Grow(20)
	return chain
}

func soulExamples() ([]ExampleFile, error) {
	chain := newSoul()
	whole, err := chain.Archive("Aria", 20)
	if err != nil {
		return nil, err
	}
	cut, err := chain.Archive("Aria", 15)
	if err != nil {
		return nil, err
	}
	return []ExampleFile{
		{Name: "aria.soul", About: "a soul with 20 entries in its trust chain", Data: whole},
		{Name: "aria-cut.soul", About: "the same soul without its last 5", Data: cut},
	}, nil
}

func diaryExamples(author ed25519.PrivateKey) []ExampleFile {
	first := sample.DiaryEntry(author, 0, "Deploys", "Deploys go out on weekday mornings.")
	second := sample.DiaryEntry(author, 1, "A mistake", "I dropped the staging database while testing a migration.")
	third := sample.DiaryEntry(author, 2, "Backups", "Take a backup before every migration.")
	work, workRequests := sample.Listing(first, second)
	private, privateRequests := sample.Listing(third)
	return []ExampleFile{
		{Name: "diary.jsonl", About: "3 signed diary entries", Data: sample.Lines(first, second, third)},
		{Name: "diary-cut.jsonl", About: "the same diary without the second", Data: sample.Lines(first, third)},
		{Name: "moltnet-work.json", About: "the first two as MoltNet lists them", Data: sample.Lines(work)},
		{Name: "moltnet-private.json", About: "the third, in a second diary", Data: sample.Lines(private)},
		{Name: "moltnet-requests.json", About: "the signing requests of all three", Data: sample.Lines(workRequests, privateRequests)},
	}
}

func eventExamples(key ed25519.PrivateKey) []ExampleFile {
	first := sample.Event(key, 1, "Admitted with a fever.")
	second := sample.Event(key, 2, "The fever has gone down.")
	return []ExampleFile{
		{Name: "event.cose", About: "a Cairn event", Data: first},
		{Name: "events.jsonl", About: "that event and the next", Data: sample.Lines(sample.EventLine(first), sample.EventLine(second))},
	}
}

func referenceExamples(key ed25519.PrivateKey, agent string) []ExampleFile {
	const reading = "The cold room is at 9 °C.\n"
	return []ExampleFile{
		{Name: "object.json", About: "an Open-Cognition object", Data: sample.Lines(sample.Object(agent, reading))},
		{Name: "reference.json", About: "a signed reference to it", Data: sample.Lines(sample.Reference(key, agent, 1, reading, "too warm"))},
	}
}

func ledgerExamples(key ed25519.PrivateKey, agent string) []ExampleFile {
	subject := uuid.NewString()
	entry := func(seq int, time, content string) []byte {
		return sample.LedgerEntry{Tenant: "acme", Subject: subject, Seq: seq, Actor: agent, Time: time, Content: content}.Sign(key)
	}
	opened := entry(1, "2026-01-05T09:00:00Z", "OPENED")
	rejected := entry(2, "2026-01-06T09:00:00Z", "REJECTED")
	approved := entry(2, "2026-01-06T09:00:00Z", "APPROVED")
	closed := entry(3, "2026-01-07T09:00:00Z", "CLOSED")
	unsigned := sample.LedgerEntry{Tenant: "acme", Subject: uuid.NewString(), Seq: 1, Actor: agent, Time: "2026-01-06T10:00:00Z", Content: "OPENED"}
	revocation := sample.LedgerEntry{Tenant: "acme", Seq: 1, Actor: agent, Time: "2026-01-08T09:00:00Z"}.
		Rotation(key, nil, "COMPROMISED", "2026-01-07T00:00:00Z")
	return []ExampleFile{
		{Name: "ledger.jsonl", About: "3 signed ledger entries", Data: sample.Lines(opened, rejected, closed)},
		{Name: "ledger-resigned.jsonl", About: "the same with REJECTED changed to APPROVED, and signed again", Data: sample.Lines(opened, approved, closed)},
		{Name: "ledger-unsigned.json", About: "an entry by the same actor, made while its signer was down", Data: sample.Lines(unsigned.Sign(nil))},
		{Name: "ledger-revocation.json", About: "an unsigned rotation that revokes their key", Data: sample.Lines(revocation.Sign(nil))},
	}
}
