package verifier_test

import (
	"bytes"
	"fmt"
	"slices"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// A stage is one log, with the inputs that are judged against it. The stages are
// the source of testdata/verdicts, and what each trial expects is stated here, never recorded from a run.
type stage struct {
	*forge.Log
	logtest.Notary
	name   string
	trials []*trial
}

type trial struct {
	name  string
	input []byte
	want  expectation
	words []string // in the reason

	identities []string
	kind       string
	strict     bool
	partial    bool
	// change, if set, changes the proof file, and the trial is of that file alone.
	change func(*proof.HeadProof)
	// byFile, if set, is the status that the proof file gives where it cannot show what the log can.
	byFile        verifier.Status
	revokedByFile int
}

type expectation struct {
	Status   verifier.Status `json:"status"`
	Caveats  []string        `json:"caveats,omitzero"` // the distinct codes, sorted; only where the status is valid or qualified
	Suspects int             `json:"suspect,omitzero"`
	Revoked  int             `json:"revoked,omitzero"`
}

func newStage(name string) *stage {
	log := forge.New("example.com/" + name)
	return &stage{Log: log, Notary: logtest.Notary{Origin: log.Origin, Operator: log.Operator()}, name: name}
}

func (s *stage) try(name string, input []byte, status verifier.Status, words ...string) *trial {
	t := &trial{name: name, input: input, want: expectation{Status: status}, words: words}
	if status == verifier.Valid || status == verifier.Qualified {
		t.want.Caveats = []string{}
	}
	s.trials = append(s.trials, t)
	return t
}

func (t *trial) caveats(codes ...string) *trial         { t.want.Caveats = codes; return t }
func (t *trial) demanding(ids ...string) *trial         { t.identities = ids; return t }
func (t *trial) ofKind(kind string)                     { t.kind = kind }
func (t *trial) strictly() *trial                       { t.strict = true; return t }
func (t *trial) partly() *trial                         { t.partial = true; return t }
func (t *trial) proved(f func(*proof.HeadProof)) *trial { t.change = f; return t }
func (t *trial) undecidedOffline()                      { t.byFile = verifier.Error }

// listing expects a number of suspects, and one revoked key.
func (t *trial) listing(suspects int) { t.want.Suspects, t.want.Revoked = suspects, 1 }

func (s *stage) state(statements ...[]byte) { s.Add("statement", statements...) }
func (s *stage) size() uint64               { return uint64(len(s.Leaves)) }

func (s *stage) revokeAsOperator(key string, from uint64) {
	s.state(s.Revoke(s.Notary.Operator, signer(key).Key, from))
}

func (s *stage) rotateAsOperator(h schema.History, to string, lastSeq ...uint64) {
	s.state(s.Rotate(h, s.Notary.Operator, signer(to), lastSeq...))
}

var signer = logtest.Signer

func public(seed string) string { return signer(seed).Key.String() }

func diaryOf(seed string) schema.History { return schema.History{Kind: "diary", Subject: public(seed)} }

func note(seed string, n int) []byte {
	return sample.DiaryEntry(sample.Key(seed), n, "", fmt.Sprint("text ", n))
}

// changed returns a JSON object with some fields set.
func changed(line []byte, fields object) []byte { return encode(with(decode[object](line), fields)) }

func without(subject string) func(*proof.HeadProof) {
	return func(p *proof.HeadProof) {
		p.Histories = slices.DeleteFunc(p.Histories, func(h proof.HistoryProof) bool { return h.Subject == subject })
	}
}

var lines = sample.Lines

func stages() []*stage {
	return []*stage{chains(), diaries(), otherKinds(), stolenChains(), stolenDiaries(), stolenLedgers(), souls(), listings(), caseHub(), parts()}
}

func chains() *stage {
	s, aria, moss, fern := newStage("chains"), logtest.Chain("aria", 6), logtest.Chain("moss", 3), logtest.Chain("fern", 2)
	fork := logtest.Chain("aria", 5)
	fork.Add("another.way")
	s.Add("trust-chain", aria.Lines...).Add("trust-chain", fern.Lines...)
	fern.Grow(2)
	s.Add("trust-chain", fern.Prune())
	rotated := logtest.Chain("rotated", 2)
	s.Add("trust-chain", rotated.Lines...)
	s.state(s.Rotate(history(rotated), signer("rotated"), signer("next"), 1))
	s.state(s.Revoke(signer("rotated"), signer("rotated").Key, s.size()))
	rotated.Key = sample.Key("next")
	s.Add("trust-chain", rotated.Grow(1)...)
	s.FillTo(256).Add("trust-chain", moss.Lines...)
	edit := func(i int, fields object) []byte {
		return lines(slices.Replace(slices.Clone(aria.Lines), i, i+1, changed(aria.Lines[i], fields))...)
	}

	s.try("whole", aria.JSON(6), verifier.Valid).strictly().demanding(aria.DID)
	s.try("whole in the tail", moss.JSON(3), verifier.Valid)
	s.try("cut", aria.JSON(4), verifier.Truncated, "Restore a newer copy")
	s.try("cut in the tail", moss.JSON(2), verifier.Truncated)
	s.try("forked", fork.JSON(6), verifier.Forked)
	s.try("ahead of the log", logtest.Chain("aria", 7).JSON(7), verifier.Unanchored)
	s.try("edited", edit(2, object{"action": "pay"}), verifier.Tampered, "bad signature at seq 2")
	s.try("edited into the past", edit(2, object{"timestamp": "2020-01-01T00:00:00Z"}), verifier.Tampered, "bad signature")
	s.try("without a field", edit(2, object{"action": nil}), verifier.Error, "action is missing")
	s.try("without a signature", edit(5, object{"signature": nil}), verifier.Error, "no signature")
	s.try("with a summary", edit(2, object{"summary": "paid"}), verifier.Valid).caveats("unchecked")
	s.try("with a summary, strictly", edit(2, object{"summary": "paid"}), verifier.Qualified).strictly().caveats("unchecked")
	s.try("with an empty summary", edit(2, object{"summary": ""}), verifier.Valid).strictly()
	s.try("pruned unseen", fern.JSON(2), verifier.Valid).caveats("unseen")
	s.try("rotated and retired", rotated.JSON(3), verifier.Valid).strictly().listing(0)
	s.try("another identity", aria.JSON(6), verifier.Tampered, "not the history of").demanding(moss.DID)
	s.try("one of two identities", aria.JSON(6), verifier.Tampered).demanding(moss.DID, aria.DID)
	s.try("another kind", aria.JSON(6), verifier.Error, "not diary").ofKind("diary")
	s.try("a cut chain with a ledger's fields", changed(aria.JSON(3), decode[object](ledgerLine)), verifier.Error, "would look for others")
	s.try("a chain inside an entry", edit(0, object{"entries": []any{}}), verifier.Error)

	s.try("another identity's proof", aria.JSON(6), verifier.Error, "says nothing of").proved(func(p *proof.HeadProof) { *p = *s.Prove(history(moss)) })
	s.try("a proof without its key", aria.JSON(6), verifier.Error, "is revoked").proved(without(public("aria")))
	s.try("a proof without its head", aria.JSON(6), verifier.Error).proved(func(p *proof.HeadProof) { p.Histories[0].Head = nil })
	s.try("a proof without its last leaf", moss.JSON(2), verifier.Error).proved(func(p *proof.HeadProof) { p.Tail = p.Tail[:2] })
	s.try("a proof with an older head", aria.JSON(4), verifier.Tampered).proved(func(p *proof.HeadProof) { p.Histories[0].Head = s.Include(3, len(s.Leaves)) })
	s.try("a proof with a false path", aria.JSON(6), verifier.Tampered).proved(func(p *proof.HeadProof) { p.Histories[0].Head.Path[0] = make([]byte, 32) })
	s.try("a proof signed by another key", aria.JSON(6), verifier.Tampered).proved(func(p *proof.HeadProof) {
		*p = *forge.New(s.Log.Origin).Add("trust-chain", aria.Lines...).Prove(history(aria))
	})
	return s
}

func diaries() *stage {
	s := newStage("diaries")
	a0, a1, b0, old0, new1 := note("a", 0), note("a", 1), note("b", 0), note("old", 0), note("new", 1)
	decoy := sample.NewChain(public("a"), sample.Key("stranger"), logtest.Epoch)
	s.Add("diary", a0, a1, b0, old0).Add("trust-chain", decoy.Grow(1)...)
	s.state(s.Rotate(diaryOf("old"), signer("old"), signer("new")), s.Supersede(signer("a"), a0, a1), s.Erase(logtest.Header("diary", a0), 0))
	s.Add("diary", new1).FillTo(256)
	stub := func(line []byte) []byte { return changed(line, object{"content": nil, "title": nil, "tags": nil}) }
	unsigned := func(line []byte, text string) []byte {
		return changed(line, object{"contentSignature": nil, "content": text})
	}
	list := func(items ...[]byte) []byte {
		return fmt.Appendf(nil, `{"items":[%s]}`, bytes.Join(items, []byte(",")))
	}

	s.try("whole", list(a1, a0), verifier.Valid).strictly().demanding(public("a"))
	s.try("two authors", lines(a0, a1, b0), verifier.Valid).demanding(public("b"), "diary:"+public("a"))
	s.try("across a rotation", lines(old0, new1), verifier.Valid).demanding(public("old"))
	s.try("an entry dropped", a1, verifier.Truncated, logtest.Header("diary", a0).Place)
	s.try("the earlier key's entries dropped", new1, verifier.Truncated)
	s.try("an author dropped", lines(a0, a1), verifier.Truncated).demanding(public("b"), public("a")).undecidedOffline()
	s.try("someone else's", b0, verifier.Tampered).demanding(public("a"))
	s.try("a stranger's chain of the same name", decoy.JSON(1), verifier.Error, "--kind").demanding(public("a"))
	s.try("that chain, demanded as one", decoy.JSON(1), verifier.Valid).demanding(public("a")).ofKind("trust-chain")
	s.try("edited", lines(changed(a0, object{"content": "edited"}), a1), verifier.Tampered)
	s.try("signed again", lines(sample.DiaryEntry(sample.Key("a"), 0, "", "edited"), a1), verifier.Forked, "changed or signed again")
	s.try("edited and unsigned", lines(unsigned(a0, "edited"), a1), verifier.Forked, "other text")
	s.try("from before an entry was signed", lines(unsigned(a0, "text 0"), a1), verifier.Truncated, "only without its signature")
	s.try("with a draft", lines(a0, a1, unsigned(note("a", 2), "a draft")), verifier.Valid).caveats("unsigned")
	s.try("with a draft by an unknown key", lines(a0, a1, unsigned(note("c", 0), "a draft")), verifier.Valid).caveats("unsigned").undecidedOffline()
	s.try("with an unsigned twin", lines(a0, a1, unsigned(a0, "edited")), verifier.Error, "both with a signature and without")
	s.try("a stub and a stand-in", lines(changed(stub(a1), object{"id": "another"}), a0, unsigned(a1, "edited")), verifier.Error, "stand in")
	s.try("text withheld", lines(a0, stub(a1)), verifier.Valid).caveats("unchecked", "withheld")
	s.try("text erased", lines(stub(a0), a1), verifier.Valid).caveats("operator", "unchecked")
	s.try("text in a counter", changed(list(a0, a1), object{"limit": "Pay."}), verifier.Valid).caveats("unchecked")
	s.try("as the log's routes give it after a retagging", lines(changed(a0, object{"tags": []string{"new"}, "recordId": "1220", "createdAt": january, "updatedAt": march}), a1), verifier.Error, "signed=true")
	s.try("an entry twice", lines(a0, a1, a1), verifier.Valid).caveats("duplicate")
	s.try("an entry under two ids", lines(a0, a1, changed(a1, object{"id": "another"})), verifier.Error, "one signature")
	s.try("a field in another case", lines(changed(a0, object{"Content": "edited"}), a1), verifier.Error, "only in case")
	s.try("a cut diary beside a chain", changed(list(a0), object{"entries": objectsOf(decoy.Lines)}), verifier.Error, "would look for others")
	s.try("a list inside an entry", list(changed(a0, object{"items": []any{}}), a1), verifier.Error, "would look for others")
	s.try("a hidden rotation", lines(a0, a1, unsigned(new1, "edited")), verifier.Error, "joined").proved(without(public("old")))
	s.try("a proof without an id", lines(a0, a1), verifier.Error).proved(func(p *proof.HeadProof) { p.Histories[0].IDs = p.Histories[0].IDs[1:] })
	s.try("a proof without a statement", lines(a0, a1), verifier.Error).proved(func(p *proof.HeadProof) { p.Histories[0].Statements = nil })
	return s
}

func row(key, actor string, subject, seq int, when string) []byte {
	e := sample.LedgerEntry{Tenant: "acme", Subject: fmt.Sprintf("00000000-0000-4000-8000-%012d", subject), Seq: seq, Actor: actor, Time: when, Content: "APPROVED"}
	if key == "" {
		return e.Sign(nil)
	}
	return e.Sign(sample.Key(key))
}

// turn logs a ledger's rotation, which is the operator's if by is empty, and returns it.
func (s *stage) turn(by, actor string, seq int, from, to, reason, when string) []byte {
	e := sample.LedgerEntry{Tenant: "acme", Seq: seq, Actor: actor, Time: when}.Rotation(sample.Key(from), sample.Key(to), reason, when)
	if by != "" {
		s.Add("ledger", e.Sign(sample.Key(by)))
		return e.Sign(sample.Key(by))
	}
	r := forge.Parse("ledger", e.Sign(nil))[0]
	s.Append(r.(record.Endorsable).Endorsed(fixture.Must(s.Notary.Operator.Sign(record.Endorsement(s.Log.Origin, r.Header().ID)))))
	return e.Sign(nil)
}

const january, february, march, april = "2026-01-01T00:00:00Z", "2026-02-01T00:00:00Z", "2026-03-01T00:00:00Z", "2026-04-01T00:00:00Z"

func otherKinds() *stage {
	s, key := newStage("kinds"), sample.Key("a")
	e0, e1 := sample.EventLine(sample.Event(key, 0, "text")), sample.EventLine(sample.Event(key, 1, "text"))
	r0, r1 := sample.Reference(key, "agent:a", 0, "an object", "too warm"), sample.Reference(key, "agent:a", 1, "an object", "too cold")
	l1, l2, anonymous := row("a", "ada", 1, 1, january), row("b", "ada", 1, 2, march), row("", "nobody", 2, 1, january)
	s.Add("event", e0, e1).Add("object", sample.Object("agent:a", "an object")).Add("reference", r0, r1).Add("ledger", l1, anonymous)
	rotation := s.turn("a", "ada", 1, "a", "b", "SCHEDULED", february)
	s.Add("ledger", l2).FillTo(256)

	s.try("events", lines(e0, e1), verifier.Valid).strictly().demanding(public("a"))
	s.try("an event dropped", e1, verifier.Truncated)
	s.try("references", lines(r0, r1), verifier.Valid).strictly().demanding("agent:a")
	s.try("a reference's context edited", lines(changed(r0, object{"context": "all is well"}), r1), verifier.Forked, "changed")
	s.try("a reference beside an edited copy", lines(r0, r1, changed(r0, object{"context": "all is well"})), verifier.Forked, "two versions")
	s.try("a reference dropped", r1, verifier.Truncated)
	s.try("a reference dropped and another added", lines(r1, sample.Reference(key, "agent:a", 2, "an object", "new")), verifier.Truncated)
	s.try("a ledger", lines(l1, rotation, l2), verifier.Valid).strictly().demanding("acme/00000000-0000-4000-8000-000000000001")
	s.try("a ledger without its rotation", lines(l1, l2), verifier.Valid).caveats("unchecked")
	s.try("a ledger cut", lines(l1, rotation), verifier.Truncated)
	s.try("a ledger with a gap", lines(rotation, l2), verifier.Tampered, "not seq 1")
	s.try("a ledger entry unsigned", lines(row("", "ada", 1, 1, january), rotation, l2), verifier.Forked)
	s.try("a ledger entry that never was signed", anonymous, verifier.Valid).caveats("unsigned")
	s.try("a ledger entry's text moved", lines(changed(l1, object{"domainContent": nil, "supplementJson": "APPROVED"}), rotation, l2), verifier.Valid).caveats("unchecked")
	return s
}

func stolenChains() *stage {
	s := newStage("stolen-chains")
	// begin logs an owner's three entries and then a thief's, and returns the owner's chain, the thief's and where the theft starts.
	begin := func(name string, stolen int) (own, thiefs *sample.Chain, from uint64) {
		own = logtest.Chain(name, 3)
		s.Add("trust-chain", own.Lines...)
		thiefs, from = own.Clone(), s.size()
		for range stolen {
			s.Add("trust-chain", thiefs.Add("payment.send"))
		}
		return own, thiefs, from
	}

	own, thiefs, from := begin("robbed", 2)
	s.revokeAsOperator("robbed", from)
	s.try("the owner's, before the operator has acted", own.JSON(3), verifier.Suspect, "operator must give").listing(2)
	s.try("with the thief's entries", thiefs.JSON(5), verifier.Suspect, "THE OPERATOR").listing(2)

	own, thiefs, from = begin("undone", 2)
	s.revokeAsOperator("undone", from)
	s.rotateAsOperator(history(own), "fresh", 4)
	s.try("the owner's, afterwards", own.JSON(3), verifier.Valid).caveats("operator", "revoked").listing(2)
	s.try("the owner's, strictly", own.JSON(3), verifier.Qualified).strictly().caveats("operator", "revoked").listing(2)
	s.try("the owner's, cut", own.JSON(2), verifier.Truncated, "up to seq 2").listing(2)
	s.try("with one of the thief's entries", thiefs.JSON(4), verifier.Suspect).listing(2)
	s.try("a proof without the thief's leaves", own.JSON(3), verifier.Error, "thief").proved(func(p *proof.HeadProof) { p.Histories[0].Leaves = nil }).listing(1)
	onward := own.Clone()
	onward.Key = sample.Key("fresh")
	onward.Grow(1)
	s.try("going on from the owner's last entry", onward.JSON(4), verifier.Unanchored, "--restart-at 5").listing(2)

	own, thiefs, from = begin("restarted", 2)
	s.revokeAsOperator("restarted", from)
	s.rotateAsOperator(history(own), "fresh 2", 4)
	thiefs.Key = sample.Key("fresh 2")
	s.Add("trust-chain", thiefs.Prune())
	s.try("restarted past the thief's entries", thiefs.JSON(2), verifier.Valid).caveats("operator", "revoked").listing(2)

	own, _, from = begin("taken", 0)
	s.state(s.Rotate(history(own), signer("taken"), signer("thief"), 2))
	s.revokeAsOperator("taken", from)
	s.try("rotated away by a thief", own.JSON(3), verifier.Suspect, "rotate statement").listing(1)

	own, _, from = begin("returned", 0)
	s.state(s.Rotate(history(own), signer("returned"), signer("thief 2"), 2))
	s.rotateAsOperator(history(own), "fresh 3", 2)
	s.revokeAsOperator("returned", from)
	own.Key = sample.Key("fresh 3")
	s.Add("trust-chain", own.Grow(2)...)
	s.try("rotated back by the operator", own.JSON(5), verifier.Valid).caveats("operator", "revoked").listing(1)

	// The old key is left two seqs, is revoked from before them, and the new key prunes them away.
	for i, name := range []string{"signed out", "signed out after a statement"} {
		own, _, _ = begin(name, 0)
		s.state(s.Rotate(history(own), signer(name), signer(name+" 2"), 4))
		from = s.size()
		if i == 1 {
			s.state(s.Rotate(history(own), signer(name+" 2"), signer(name+" 3"), 9))
		}
		s.Add("trust-chain", own.Grow(1)...)
		s.state(s.Revoke(signer(name), signer(name).Key, from))
		own.Grow(1)
		own.Key = sample.Key(name + " 2")
		s.Add("trust-chain", own.Prune())
		pruned := s.try(name+", and pruned", own.JSON(2), verifier.Suspect, "seq 3")
		pruned.listing(1)
		if i == 1 {
			pruned.byFile, pruned.revokedByFile = verifier.Error, 1
		}
	}

	own, thiefs, from = begin("thief prunes", 0)
	thiefs.Grow(50)
	s.Add("trust-chain", thiefs.Prune())
	s.revokeAsOperator("thief prunes", from)
	s.rotateAsOperator(history(own), "fresh 4", 53)
	s.try("pruned by a thief", own.JSON(3), verifier.Valid).caveats("operator", "revoked").listing(1)

	moss := logtest.Chain("moss", 2)
	s.state(s.Rotate(history(moss), signer("squatter"), signer("squatter 2"), 0))
	s.state(s.Notary.Sign(record.Statement{Action: record.Bind, Kind: "trust-chain", Subject: moss.DID, Key: signer("moss").Key}, s.Notary.Operator, nil, nil))
	s.Add("trust-chain", moss.Lines...)
	s.state(s.Revoke(signer("squatter"), signer("squatter").Key, 0))
	s.try("bound after a squatter", moss.JSON(2), verifier.Valid).caveats("operator", "revoked").listing(1)
	s.FillTo(256)
	return s
}

func stolenDiaries() *stage {
	s := newStage("stolen-diaries")
	own, stolen, later := note("robbed", 0), note("robbed", 1), note("fresh", 2)
	s.Add("diary", own, stolen, note("robbed", 3))
	s.state(s.Supersede(signer("robbed"), own, stolen))
	s.rotateAsOperator(diaryOf("robbed"), "fresh")
	s.revokeAsOperator("robbed", 1)
	s.Add("diary", later)
	s.try("the owner's", lines(own, later), verifier.Valid).caveats("operator", "revoked").listing(3)
	s.try("with the thief's entry", lines(own, stolen, later), verifier.Suspect).listing(3)
	s.try("cut before the theft", later, verifier.Truncated).listing(3)
	s.try("cut after the theft", own, verifier.Truncated).listing(3)
	s.try("a proof without the thief's leaves", lines(own, later), verifier.Error).proved(func(p *proof.HeadProof) { p.Histories[0].Leaves = nil }).listing(2)

	s.Add("diary", note("sly", 0))
	from := s.size()
	s.Add("diary", note("sly", 1))
	s.state(s.Rotate(diaryOf("sly"), signer("sly"), signer("sly 2")), s.Revoke(signer("sly"), signer("sly").Key, from))
	s.try("an author who disowns an entry unaided", note("sly", 0), verifier.Suspect).listing(2)

	s.revokeAsOperator("never used", 0)
	s.try("unlogged, under a revoked key", note("never used", 0), verifier.Suspect).listing(1)
	s.FillTo(256)
	return s
}

func stolenLedgers() *stage {
	s := newStage("stolen-ledgers")
	first, stolen, third := row("a", "ada", 1, 1, january), row("a", "ada", 1, 2, march), row("fresh", "ada", 1, 3, april)
	s.Add("ledger", first, stolen)
	s.turn("a", "ada", 1, "a", "thief", "SCHEDULED", march)
	s.turn("thief", "ada", 2, "fresh", "thief 2", "SCHEDULED", march)
	elsewhere := row("a", "bob", 2, 1, march)
	s.Add("ledger", elsewhere)
	s.turn("", "ada", 3, "a", "fresh", "COMPROMISED", february)
	s.Add("ledger", third)
	s.try("the owner's, with a gap", lines(first, third), verifier.Valid).caveats("operator", "revoked", "unchecked").listing(3)
	s.try("with the thief's entry", lines(first, stolen, third), verifier.Suspect, "THE OPERATOR").listing(3)
	s.try("cut", first, verifier.Truncated, "seq 3").listing(3)
	s.try("with the stolen key's entry for another actor", lines(first, third, elsewhere), verifier.Suspect).listing(4)

	before, after := row("c", "cyd", 3, 1, january), row("d", "cyd", 3, 2, march)
	s.Add("ledger", before)
	report := s.turn("c", "cyd", 1, "c", "d", "COMPROMISED", february)
	s.Add("ledger", after)
	s.try("a key that reports itself and names the next", lines(before, report, after), verifier.Valid).caveats("unchecked").listing(0)

	// A thief who has rotated the actor away reports the owner's key, to make all that it signed suspect.
	honest := row("e", "eve", 4, 1, january)
	s.Add("ledger", honest)
	s.turn("e", "eve", 1, "e", "thief 3", "SCHEDULED", march)
	s.Add("ledger", sample.LedgerEntry{Tenant: "acme", Seq: 2, Actor: "eve", Time: march}.Rotation(sample.Key("e"), nil, "COMPROMISED", "1970-01-01T00:00:00Z").Sign(sample.Key("thief 3")))
	s.turn("", "eve", 3, "e", "fresh 2", "COMPROMISED", february)
	s.try("a thief's own report", honest, verifier.Valid).caveats("operator", "revoked", "unchecked").listing(2)

	honest, from := row("f", "fay", 5, 1, january), s.size()+1
	s.Add("ledger", honest)
	s.turn("f", "fay", 1, "f", "thief 4", "COMPROMISED", "1970-01-01T00:00:00Z")
	s.revokeAsOperator("f", from)
	s.turn("", "fay", 2, "f", "fresh 3", "SCHEDULED", march)
	s.Add("ledger", row("thief 4", "fay", 5, 2, january))
	s.try("a thief who reports the key, and writes on afterwards", honest, verifier.Valid).caveats("operator", "revoked", "unchecked").listing(2)

	bystander, later := row("g", "gus", 6, 1, january), row("g", "gus", 6, 4, april)
	s.Add("ledger", bystander, row("h", "hal", 7, 1, january), row("h", "hal", 6, 2, march), row("h", "made up", 6, 3, march), later)
	s.turn("", "hal", 1, "h", "fresh 4", "COMPROMISED", february)
	s.try("a bystander in the same subject", lines(bystander, later), verifier.Valid).caveats("operator", "revoked").listing(2)

	before, after = row("i", "ivy", 8, 1, january), row("j", "ivy", 8, 2, march)
	s.Add("ledger", before)
	report = s.turn("i", "ivy", 1, "i", "j", "COMPROMISED", february)
	s.Add("ledger", after)
	confirmation := s.turn("", "ivy", 2, "i", "j", "COMPROMISED", february)
	confirmed := s.try("a key's own report, which the operator confirms", lines(before, report, after, confirmation), verifier.Valid).caveats("operator", "unsigned")
	confirmed.want.Revoked = 2
	s.FillTo(256)
	return s
}
