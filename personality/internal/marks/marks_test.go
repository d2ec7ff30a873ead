package marks_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality/internal/marks"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

func TestMain(m *testing.M) { logtest.Main(m) }

// marksOf returns the marks of the first size leaves, which it asks for together.
func marksOf(t *testing.T, log *logtest.Log, size int) (all [][]marks.Mark) {
	query := ""
	for index := range size {
		query += fmt.Sprint("&index=", index)
	}
	var answer struct {
		Entries []struct{ Marks []marks.Mark }
	}
	fixture.OK(t, json.Unmarshal(log.Get("/v1/marks?"+query).Expect(t, http.StatusOK).Body, &answer))
	for _, e := range answer.Entries {
		all = append(all, e.Marks)
	}
	return all
}

// verifiersMarks returns what a verifier makes of one leaf's receipt, when it asks the log. A
// report does not name the leaf that makes a record suspect, so that mark has only its reason.
func verifiersMarks(t *testing.T, log *logtest.Log, index uint64, source string) []marks.Mark {
	receipt := log.Get(fmt.Sprintf("/v1/entries/%d/receipt", index)).Expect(t, http.StatusOK).Body
	r := log.Verifier(verifier.Options{Log: source}).Receipts(t.Context(), nil, verifier.Input{Data: receipt})
	found := []marks.Mark{}
	if r.Status != verifier.Valid {
		_, detail, _ := strings.Cut(logtest.Expect(t, r, verifier.Suspect).Reason, " is suspect: ")
		found = append(found, marks.Mark{Name: "suspect", Detail: detail})
	}
	if len(r.Erased) > 0 {
		found = append(found, marks.Mark{Name: "erased", Leaf: r.Erased[0].Index})
	}
	for _, s := range r.Superseded {
		found = append(found, marks.Mark{Name: "superseded", Leaf: s.Index, By: s.By})
	}
	if r.Receipts[0].Operator {
		found = append(found, marks.Mark{Name: "operator", Leaf: index})
	}
	return found
}

func expectAgreement(t *testing.T, log *logtest.Log, all [][]marks.Mark) {
	t.Helper()
	sources := []string{log.URL, log.Export(t.TempDir())} // The first gives head proofs, and the second is scanned.
	for index, got := range all {
		got = slices.Clone(got)
		if len(got) > 0 && got[0].Name == "suspect" {
			got[0].Leaf = 0
		}
		for _, source := range sources {
			if want := verifiersMarks(t, log, uint64(index), source); !slices.Equal(got, want) {
				t.Errorf("leaf %d has the marks %+v, and the verifier finds %+v in %s", index, got, want, source)
			}
		}
	}
}

// A story logs one leaf at a time, each with the marks that it must have in the end.
type story struct {
	t    *testing.T
	log  *logtest.Log
	want []string
}

func (s *story) add(index int, kind string, line []byte, want string) {
	s.t.Helper()
	if got := s.log.Admin(http.MethodPost, "/v1/entries/"+kind, line).Expect(s.t, http.StatusOK).Entries[0].Index; got != uint64(index) {
		s.t.Fatalf("leaf %d was logged at %d", index, got)
	}
	s.want = append(s.want, want)
}

func (s *story) check() {
	s.t.Helper()
	all := marksOf(s.t, s.log, len(s.want))
	for index, found := range all {
		var got []string
		for _, m := range found {
			got = append(got, fmt.Sprint(m.Name, " ", m.Leaf))
		}
		if got := strings.Join(got, ", "); got != s.want[index] {
			s.t.Errorf("leaf %d has the marks %q, want %q", index, got, s.want[index])
		}
	}
	expectAgreement(s.t, s.log, all)
}

func tell(t *testing.T, events func(s *story, n logtest.Notary)) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		s := &story{t: t, log: on.Start(t)}
		events(s, s.log.Notary())
		s.check()
	}, logtest.Embedded, logtest.OnMySQL)
}

func TestAStolenChain(t *testing.T) {
	tell(t, func(s *story, n logtest.Notary) {
		chain, owner, thief := logtest.Chain("aria", 2), logtest.Signer("aria"), logtest.Signer("thief")
		history := schema.History{Kind: "trust-chain", Subject: chain.DID}
		s.add(0, "trust-chain", chain.Lines[0], "")
		s.add(1, "trust-chain", chain.Lines[1], "suspect 4")
		s.add(2, "statement", n.Rotate(history, owner, thief, 1), "suspect 4")
		chain.Key = sample.Key("thief")
		s.add(3, "trust-chain", chain.Add("payment.send"), "suspect 2")
		s.add(4, "statement", n.Revoke(owner, owner.Key, 1), "")
		s.add(5, "statement", n.Rotate(history, n.Operator, logtest.Signer("new"), 2), "operator 5")
		chain.Key = sample.Key("new")
		s.add(6, "trust-chain", chain.Add("run.start"), "")
	})
}

func TestADiary(t *testing.T) {
	tell(t, func(s *story, n logtest.Notary) {
		author := logtest.Signer("mira")
		entry := func(i int) []byte { return sample.DiaryEntry(sample.Key("mira"), i, "", fmt.Sprint("text ", i)) }
		s.add(0, "diary", entry(0), "erased 3, superseded 2")
		s.add(1, "diary", entry(1), "") // A thief's word does not supersede it.
		s.add(2, "statement", n.Supersede(author, entry(0), entry(1)), "")
		s.add(3, "statement", n.Erase(logtest.Header("diary", entry(0)), 0), "operator 3")
		s.add(4, "diary", entry(2), "suspect 7")
		s.add(5, "statement", n.Supersede(author, entry(1), entry(2)), "suspect 7")
		s.add(6, "statement", n.Revoke(author, author.Key, 5), "")
		s.add(7, "statement", n.Revoke(n.Operator, author.Key, 4), "operator 7")
	})
}

func TestAReattestationUnderARevokedKey(t *testing.T) {
	tell(t, func(s *story, n logtest.Notary) {
		chain, strong := logtest.Chain("aria", 1), fixture.Must(signing.NewSigner("ml-dsa-44", make([]byte, 32)))
		again := logtest.About(record.Reattest, logtest.Header("trust-chain", chain.Lines[0]))
		again.Index = new(uint64)
		s.add(0, "trust-chain", chain.Lines[0], "")
		s.add(1, "statement", n.Sign(again, logtest.Signer("aria"), strong, nil), "suspect 2")
		s.add(2, "statement", n.Revoke(n.Operator, strong.Key, 0), "operator 2")
	})
}

func ledgerEntry(actor string, seq, month int) sample.LedgerEntry {
	const subject = "00000000-0000-4000-8000-000000000001"
	return sample.LedgerEntry{Tenant: "acme", Subject: subject, Seq: seq, Actor: actor, Time: firstOf(month)}
}

func firstOf(month int) string { return fmt.Sprintf("2026-%02d-01T00:00:00Z", month) }

func TestALedgerActorsCompromise(t *testing.T) {
	tell(t, func(s *story, _ logtest.Notary) {
		owner, thief, fresh := sample.Key("ada"), sample.Key("thief"), sample.Key("new")
		s.add(0, "ledger", ledgerEntry("ada", 1, 1).Sign(owner), "")
		s.add(1, "ledger", ledgerEntry("ada", 2, 3).Sign(owner), "suspect 4")
		s.add(2, "ledger", ledgerEntry("ada", 1, 4).Rotation(owner, thief, "SCHEDULED", firstOf(4)).Sign(owner), "suspect 4")
		s.add(3, "ledger", ledgerEntry("ada", 3, 5).Sign(thief), "suspect 2")
		s.add(4, "ledger", ledgerEntry("ada", 2, 6).Rotation(owner, fresh, "COMPROMISED", firstOf(2)).Sign(nil), "operator 4")
		s.add(5, "ledger", ledgerEntry("ada", 4, 7).Sign(fresh), "")
		s.add(6, "ledger", ledgerEntry("ada", 5, 8).Sign(nil), "operator 6")
	})
}

// A few keys do whatever the log lets them, to one diary and to two ledger actors.
func TestMarksAgreeWithTheVerifierOnRandomLogs(t *testing.T) {
	fixture.Slow(t)
	seen := map[string]int{}
	for seed := range uint64(12) {
		log := logtest.Start(t)
		a := &author{log: log, random: rand.New(rand.NewPCG(seed, 1)), seqs: map[string]int{}}
		for range 300 {
			if a.size < 30 {
				a.try()
			}
		}
		all := marksOf(t, log, a.size)
		expectAgreement(t, log, all)
		for _, m := range slices.Concat(all...) {
			seen[m.Name]++
		}
		log.Stop()
	}
	if t.Log(seen); len(seen) != 4 {
		t.Error("some mark was never given")
	}
}

// An author sends random records, of which the log rejects many.
type author struct {
	log     *logtest.Log
	random  *rand.Rand
	size    int
	seqs    map[string]int // the last in each ledger history
	entries [][]byte       // of the diaries
	indexes []uint64       // of those entries
}

func (a *author) seed() string { return fmt.Sprint("key ", a.random.IntN(5)) }

func (a *author) send(kind string, line []byte) bool {
	logged := a.log.Admin(http.MethodPost, "/v1/entries/"+kind, line)
	if logged.Status != http.StatusOK || logged.Entries[0].Duplicate {
		return false
	}
	a.size++
	return true
}

func (a *author) try() {
	n, seed, other := a.log.Notary(), a.seed(), a.seed()
	signer := logtest.Signer(seed)
	if a.random.IntN(6) == 0 {
		signer = n.Operator
	}
	actor, month := fmt.Sprint("actor ", a.random.IntN(2)), 1+a.random.IntN(9)
	switch choice := a.random.IntN(20); {
	case choice < 4 || len(a.entries) == 0:
		entry := sample.DiaryEntry(sample.Key(seed), a.size, "", "text")
		if a.send("diary", entry) {
			a.entries, a.indexes = append(a.entries, entry), append(a.indexes, uint64(a.size-1))
		}
	case choice < 9:
		a.send("statement", n.Supersede(logtest.Signer(seed), a.entries[a.random.IntN(len(a.entries))], a.entries[len(a.entries)-1]))
	case choice < 10:
		i := a.random.IntN(len(a.entries))
		a.send("statement", n.Erase(logtest.Header("diary", a.entries[i]), a.indexes[i]))
	case choice < 13:
		a.send("statement", n.Rotate(logtest.Header("diary", a.entries[0]).History, signer, logtest.Signer(other)))
	case choice < 14:
		a.send("statement", n.Revoke(signer, logtest.Signer(seed).Key, a.random.Uint64N(uint64(a.size))))
	case choice < 17:
		if a.send("ledger", ledgerEntry(actor, a.seqs[""]+1, month).Sign(sample.Key(seed))) {
			a.seqs[""]++
		}
	default:
		reason := []string{"SCHEDULED", "SCHEDULED", "COMPROMISED"}[a.random.IntN(3)]
		rotation := ledgerEntry(actor, a.seqs[actor]+1, month).Rotation(sample.Key(a.seed()), sample.Key(other), reason, firstOf(1+a.random.IntN(9)))
		if a.send("ledger", rotation.Sign(sample.Key(seed))) {
			a.seqs[actor]++
		}
	}
}

func TestWhatCannotBeMarked(t *testing.T) {
	log := logtest.Start(t)
	log.Submit(logtest.Chain("aria", 256).JSON(256))
	logtest.Contains(t, string(log.Get("/v1/marks?index=255").Expect(t, http.StatusOK).Body), `{"index":255,"marks":[]}`)
	log.Get("/v1/marks?index=0&index=257").Expect(t, http.StatusNotFound, "not-found")
	for _, query := range []string{"", "index=-1", "index=", strings.Repeat("index=0&", 101)} {
		log.Get("/v1/marks?"+query).Expect(t, http.StatusBadRequest, "bad-parameter")
	}
}
