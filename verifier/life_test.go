package verifier_test

import (
	"crypto/ed25519"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

var seedCount = flag.Uint64("verdict.seeds", 2, "how many seeds the property tests of verdicts try")

var historyKinds = []string{"trust-chain", "diary", "event", "reference", "ledger"}

// A town is a real log, in which authors of every kind lead their lives.
type town struct {
	*rand.Rand
	t      *testing.T
	log    *logtest.Log
	notary logtest.Notary
	size   uint64
	serial int // makes every key, record and time a new one
}

func newTown(t *testing.T, seed uint64) *town {
	w := &town{Rand: rand.New(rand.NewPCG(seed, 13)), t: t, log: logtest.Start(t)}
	w.notary = w.log.Notary()
	w.post("object", sample.Object("someone", "an object"))
	return w
}

// post logs records with the admin token, and returns the first one's index.
func (w *town) post(kind string, lines ...[]byte) uint64 {
	w.t.Helper()
	entries := w.log.Admin("POST", "/v1/entries/"+kind, sample.Lines(lines...)).Expect(w.t, 200).Entries
	w.size = max(w.size, entries[len(entries)-1].Index+1)
	return entries[0].Index
}

func (w *town) fresh(name string) string {
	w.serial++
	return fmt.Sprint(name, w.serial)
}

func (w *town) clock() string {
	w.serial++
	return logtest.Epoch.Add(time.Duration(w.serial) * time.Second).Format(time.RFC3339)
}

// passSeal fills the log, so that what was in its tail is proved through a seal.
func (w *town) passSeal() {
	w.post("trust-chain", logtest.Chain(w.fresh("filler"), 256-int(w.size%256)).Lines...)
}

// An author is the honest owner of one history.
type author struct {
	*town
	history schema.History
	name    string
	key     string   // the seed of the current key
	lines   [][]byte // the export
	stolen  []schema.Hash
	story   []string

	chain       *sample.Chain // as the log has it
	robbed      bool          // the log's chain ends with a thief's entries
	seq, ownSeq int           // the last in a ledger's subject, and in its actor's own
	current     []placed      // the records under the current key that are not superseded
}

type placed struct {
	line  []byte
	index uint64
}

func (w *town) newAuthor(kind string) *author {
	a := &author{town: w, name: w.fresh("ada"), key: w.fresh("key")}
	a.history = schema.History{Kind: kind, Subject: logtest.Signer(a.key).Key.String()}
	switch kind {
	case "trust-chain":
		a.chain = sample.NewChain("did:soul:"+a.name, nil, logtest.Epoch)
		a.history.Subject = a.chain.DID
	case "reference":
		a.history.Subject = "agent:" + a.name
	case "ledger":
		a.history.Subject = fmt.Sprintf("acme/00000000-0000-4000-8000-%012d", w.serial)
	}
	return a
}

func (a *author) export() []byte { return sample.Lines(a.lines...) }

// sign makes the history's next record under any key.
func (a *author) sign(seed string) []byte {
	key, text := sample.Key(seed), a.fresh("text ")
	switch a.history.Kind {
	case "trust-chain":
		a.chain.Key = key
		return a.chain.Add("memory.write")
	case "diary":
		return sample.DiaryEntry(key, a.serial, "a title", text)
	case "event":
		return sample.EventLine(sample.Event(key, a.serial, text))
	case "reference":
		return sample.Reference(key, a.history.Subject, a.serial, "an object", text)
	case "ledger":
	default:
		panic("sign cannot make a record of the kind " + a.history.Kind)
	}
	a.seq++
	return sample.LedgerEntry{Tenant: "acme", Subject: a.history.Subject[len("acme/"):], Seq: a.seq, Actor: a.name, Time: a.clock(), Content: text}.Sign(key)
}

func (a *author) write() {
	if a.robbed {
		a.prune()
	}
	for range 1 + a.IntN(3) {
		line := a.sign(a.key)
		a.lines, a.current = append(a.lines, line), append(a.current, placed{line, a.post(a.history.Kind, line)})
	}
}

func (a *author) prune() {
	if a.chain == nil {
		return
	}
	a.chain.Key, a.robbed = sample.Key(a.key), false
	marker := a.chain.Prune()
	a.post("trust-chain", marker)
	a.lines, a.current = append(a.lines[:1:1], marker), nil
}

// handOver logs a change of key, which is the operator's if by is empty. It returns the record and its index.
func (a *author) handOver(by, from, to, reason, since string) ([]byte, uint64) {
	if a.history.Kind == "ledger" {
		var signer ed25519.PrivateKey
		if by != "" {
			signer = sample.Key(by)
		}
		a.ownSeq++
		entry := sample.LedgerEntry{Tenant: "acme", Seq: a.ownSeq, Actor: a.name, Time: a.clock()}
		line := entry.Rotation(sample.Key(from), sample.Key(to), reason, since).Sign(signer)
		return line, a.post("ledger", line)
	}
	signer := a.notary.Operator
	if by != "" {
		signer = logtest.Signer(by)
	}
	var lastSeq []uint64
	if a.chain != nil {
		lastSeq = []uint64{0}
		if n := len(a.chain.Lines); n > 0 {
			lastSeq[0] = logtest.Header("trust-chain", a.chain.Lines[n-1]).Link.Seq
		}
	}
	line := a.notary.Rotate(a.history, signer, logtest.Signer(to), lastSeq...)
	return line, a.post("statement", line)
}

// moveOn is the owner's own handOver to a new key.
func (a *author) moveOn(by, reason, since string) uint64 {
	next := a.fresh("key")
	line, index := a.handOver(by, a.key, next, reason, since)
	if a.history.Kind == "ledger" {
		a.lines = append(a.lines, line)
	}
	a.key, a.current = next, nil
	return index
}

func (a *author) rotate() {
	old := logtest.Signer(a.key)
	index := a.moveOn(a.key, "SCHEDULED", a.clock())
	if a.IntN(2) == 0 {
		a.post("statement", a.notary.Revoke(old, old.Key, index+1))
	}
}

func (a *author) loseKey() { a.moveOn("", "SCHEDULED", a.clock()) }

// remark makes a statement about one of the records.
func (a *author) remark(action string) {
	if len(a.current) < 2 {
		return
	}
	old, newest := a.current[0], a.current[len(a.current)-1]
	h := logtest.Header(a.history.Kind, old.line)
	s := record.Statement{Action: action, Kind: a.history.Kind, Subject: a.history.Subject, Record: h.ID, Index: &old.index}
	switch {
	case action == record.Reattest:
		strong := fixture.Must(signing.NewSigner("ml-dsa-44", make([]byte, 32)))
		a.post("statement", a.notary.Sign(s, logtest.Signer(a.key), strong, nil))
	case action == record.Erase && h.ContentHash != nil:
		a.post("statement", a.notary.Sign(s, a.notary.Operator, nil, nil))
	case action == record.Supersede && a.history.Kind == "diary":
		s.Index, s.By, a.current = nil, logtest.Header("diary", newest.line).ID, a.current[1:]
		a.post("statement", a.notary.Sign(s, logtest.Signer(a.key), nil, nil))
	}
}

// steal logs a record as a thief would.
func (a *author) steal(key string) {
	line := a.sign(key)
	a.post(a.history.Kind, line)
	a.stolen, a.robbed = append(a.stolen, logtest.Header(a.history.Kind, line).ID), a.chain != nil
}

// surviveTheft has a thief use the key, and then goes through the recovery in docs/keys.md.
func (a *author) surviveTheft() {
	stolen, from, since := logtest.Signer(a.key), a.size, a.clock()
	for range a.IntN(3) {
		a.steal(a.key)
	}
	if a.IntN(2) == 0 {
		thief := a.fresh("thief")
		line, _ := a.handOver(a.key, a.key, thief, "SCHEDULED", since)
		kind := map[bool]string{true: "ledger", false: "statement"}[a.history.Kind == "ledger"]
		a.stolen = append(a.stolen, logtest.Header(kind, line).ID)
		for range a.IntN(3) {
			a.steal(thief)
		}
	}
	if a.IntN(3) == 0 {
		a.passSeal()
	}
	revoke := func() {
		signer := []*signing.Signer{stolen, a.notary.Operator}[a.IntN(2)]
		a.post("statement", a.notary.Revoke(signer, stolen.Key, from))
	}
	switch {
	case a.history.Kind == "ledger" && a.IntN(2) == 0:
		a.moveOn("", "COMPROMISED", since)
	case a.IntN(2) == 0:
		revoke()
		a.moveOn("", "SCHEDULED", since)
	default:
		a.moveOn("", "SCHEDULED", since)
		revoke()
	}
}

// evictSquatter has a stranger claim the name first, and the operator give it to its owner.
func (a *author) evictSquatter() {
	squatter, from := a.fresh("squatter"), a.size
	switch a.history.Kind {
	case "trust-chain":
		line, _ := a.handOver(squatter, squatter, a.fresh("squatter"), "", "")
		a.stolen = append(a.stolen, logtest.Header("statement", line).ID)
		bind := record.Statement{Action: record.Bind, Kind: "trust-chain", Subject: a.history.Subject, Key: logtest.Signer(a.key).Key}
		a.post("statement", a.notary.Sign(bind, a.notary.Operator, nil, nil))
	case "reference", "ledger":
		a.steal(squatter)
		a.key = squatter
		a.moveOn("", "SCHEDULED", a.clock())
	default: // nobody else can sign for a name that is a key
		return
	}
	a.post("statement", a.notary.Revoke(a.notary.Operator, logtest.Signer(squatter).Key, from))
}

type event struct {
	name string
	run  func(*author)
}

// calmEvents need no operator, and so leave no caveat.
var calmEvents = []event{
	{"writes", (*author).write},
	{"writes", (*author).write},
	{"rotates", (*author).rotate},
	{"supersedes", func(a *author) { a.remark(record.Supersede) }},
	{"reattests", func(a *author) { a.remark(record.Reattest) }},
	{"passes a seal", func(a *author) { a.passSeal() }},
}

var allEvents = append(slices.Clone(calmEvents),
	event{"prunes", (*author).prune},
	event{"has content erased", func(a *author) { a.remark(record.Erase) }},
	event{"loses the key", (*author).loseKey},
	event{"is robbed", (*author).surviveTheft},
	event{"is robbed", (*author).surviveTheft},
)

func (a *author) undergo(events []event) {
	e := events[a.IntN(len(events))]
	a.story = append(a.story, e.name)
	e.run(a)
}

func (a *author) prove(input []byte) []byte {
	proof, _, err := a.log.Client().Prove(a.t.Context(), data(input))
	fixture.OK(a.t, err)
	return proof
}

// ways returns the three ways to a verdict, which all demand the author's history.
func (a *author) ways(proof []byte) map[string]verifier.ChainOptions {
	id := a.history.Subject
	return map[string]verifier.ChainOptions{
		"a head proof": {Identity: id}, "a scan": {Identity: id, Scan: true}, "a proof file": {Identity: id, Proof: new(data(proof))},
	}
}

func TestNoHonestLifeIsAccused(t *testing.T) {
	fixture.Slow(t)
	for seed := range *seedCount {
		for _, kind := range historyKinds {
			t.Run(fmt.Sprint(kind, "/", seed), func(t *testing.T) {
				a := newTown(t, seed*10+uint64(len(kind))).newAuthor(kind)
				if seed%2 == 1 {
					a.evictSquatter()
				}
				a.write()
				v := a.log.Verifier(verifier.Options{})
				for range 16 {
					a.undergo(allEvents)
					for way, opts := range a.ways(a.prove(a.export())) {
						r := v.Chain(t.Context(), data(a.export()), opts)
						if r.Status != verifier.Valid || (r.Method == "scan") != opts.Scan {
							t.Fatalf("after %q, %s gives %s by %s: %s", a.story, way, r.Status, r.Method, r.Reason)
						}
						if got, want := sorted(r.Suspects), sorted(a.stolen); !slices.Equal(got, want) {
							t.Fatalf("after %q, %s lists %s as suspect, and thieves made %s", a.story, way, got, want)
						}
					}
				}
			})
		}
	}
}

func sorted(ids []schema.Hash) (texts []string) {
	for _, id := range ids {
		texts = append(texts, id.String())
	}
	slices.Sort(texts)
	return texts
}
