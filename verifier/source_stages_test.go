package verifier_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// The stages here have records as the source systems really write and list them.

// delegate adds an entry by another actor to a chain.
func delegate(c *sample.Chain, actor string) {
	own := c.DID
	c.DID = actor
	c.Add("delegation.signed")
	c.DID = own
}

// listed returns a diary entry as MoltNet lists it: without its nonce, and under its author's current key.
func listed(currentKey string, entry []byte) []byte {
	fields := decode[object](entry)
	delete(fields, "signingNonce")
	delete(fields, "publicKey")
	fields["creator"] = object{"kind": "agent", "publicKey": public(currentKey)}
	return encode(fields)
}

// keyless returns a reference as Open-Cognition lists it.
func keyless(reference []byte) []byte {
	fields := decode[object](reference)
	delete(fields, "public_key")
	return encode(fields)
}

func page(total int, entries ...[]byte) []byte {
	return fmt.Appendf(nil, `{"items": [%s], "total": %d}`, bytes.Join(entries, []byte(",")), total)
}

func inDiary(id string, entry []byte) []byte { return changed(entry, object{"diaryId": id}) }

func souls() *stage {
	s := newStage("souls")
	moss := logtest.Chain("moss", 1)
	delegate(moss, "did:soul:helper")
	delegate(moss, "did:soul:helper")
	moss.Grow(1)
	fern := logtest.Chain("fern", 1)
	fern.Time = fern.Time.Add(-100 * time.Second)
	fern.Grow(2)
	ivy := logtest.Chain("ivy", 0)
	delegate(ivy, "did:soul:helper")
	ivy.Grow(1)
	unnamed := sample.NewChain("", sample.Key("unnamed"), logtest.Epoch)
	unnamed.Grow(2)
	nameless := sample.NewChain("", sample.Key("nameless"), logtest.Epoch)
	delegate(nameless, "did:soul:carol")
	nameless.Grow(1)
	silent := logtest.Chain("silent", 1)
	silent.Add("")
	helper, aria := logtest.Chain("helper", 1), logtest.Chain("aria", 2)
	for _, c := range []*sample.Chain{moss, fern, ivy, unnamed, nameless, helper, aria} {
		s.Add("trust-chain", c.JSON(len(c.Lines)))
	}
	s.FillTo(256).Add("trust-chain", silent.Lines...)

	s.try("delegated", moss.JSON(4), verifier.Valid).caveats("delegated").demanding(moss.DID)
	s.try("delegated, as bare entries", lines(moss.Lines...), verifier.Valid).caveats("delegated")
	s.try("cut after a delegated entry", moss.JSON(2), verifier.Truncated)
	s.try("delegated, demanded as the actor's", moss.JSON(4), verifier.Tampered).demanding(helper.DID)
	s.try("the actor's own chain", helper.JSON(1), verifier.Valid).strictly()
	s.try("delegated from the start", ivy.JSON(2), verifier.Valid).caveats("delegated")
	s.try("cut to its delegated start", ivy.JSON(1), verifier.Truncated)
	s.try("backdated", fern.JSON(3), verifier.Valid).caveats("backdated")
	s.try("backdated, strictly", fern.JSON(3), verifier.Qualified).strictly().caveats("backdated")
	s.try("backdated and cut", fern.JSON(2), verifier.Truncated)
	s.try("an empty DID", unnamed.JSON(2), verifier.Valid).strictly().demanding(signer("unnamed").Key.DID())
	s.try("an empty DID, cut", unnamed.JSON(1), verifier.Truncated)
	s.try("an empty DID, delegated from the start", nameless.JSON(2), verifier.Valid).caveats("delegated").demanding(signer("nameless").Key.DID())
	s.try("an empty action", silent.JSON(2), verifier.Valid).strictly()

	renamed := aria.Clone()
	renamed.DID = "did:soul:renamed"
	s.try("cut and given another DID", renamed.JSON(1), verifier.Tampered, "the log holds it as that of")
	stranger := logtest.Chain("stranger", 1)
	stranger.DID = "did:soul:other"
	s.try("with no entry of its own", stranger.JSON(1), verifier.Error, "nothing signed shows whose chain it is")
	intruded := aria.Clone()
	intruded.Key = sample.Key("helper")
	delegate(intruded, helper.DID)
	s.try("continued by another actor's key", intruded.JSON(3), verifier.Forked, "is bound to")

	signedAs := func(old, spelling string) []byte {
		fields := decode[object](sample.NewChain("did:soul:é", sample.Key("js"), logtest.Epoch.Add(123*time.Millisecond)).Add("run.start"))
		delete(fields, "signature")
		right := bytes.ReplaceAll(encode(fields), []byte("é"), []byte(`\u00e9`))
		fields["signature"] = ed25519.Sign(sample.Key("js"), bytes.ReplaceAll(right, []byte(old), []byte(spelling)))
		return encode(fields)
	}
	s.try("signed with JavaScript's timestamp", signedAs(".123000Z", ".123Z"), verifier.Error, "as JavaScript writes it", ".123000Z")
	s.try("signed with Python's timestamp", signedAs(".123000Z", ".123000+00:00"), verifier.Error, "isoformat")
	s.try("signed without escapes", signedAs(`\u00e9`, "é"), verifier.Error, "outside ASCII")
	s.try("signed with another time", signedAs(".123000Z", ".124Z"), verifier.Tampered, "bad signature at seq 0")
	s.try("a seq with an exponent", bytes.Replace(aria.JSON(2), []byte(`"seq":1`), []byte(`"seq":1e0`), 1), verifier.Valid)
	return s
}

func listings() *stage {
	s := newStage("listings")
	a0, a1, old, renewed := note("a", 0), note("a", 1), note("old", 0), note("new", 1)
	identity := diary.Entry{ID: "who", Type: "identity", Content: "I am careful.", Nonce: "n"}.Sign(sample.Key("careful"))
	s.Add("diary", a0, a1, old, identity)
	s.state(s.Rotate(diaryOf("old"), signer("old"), signer("new")))
	s.Add("diary", renewed, note("robbed", 0))
	s.state(s.Revoke(signer("robbed"), signer("robbed").Key, 0))
	s.rotateAsOperator(diaryOf("robbed"), "fresh")

	key := sample.Key("agent")
	reference := func(n int) []byte { return sample.Reference(key, "agent", n, "an object", "a look") }
	zoned := decode[object](reference(1))
	zoned["created_at"], zoned["metadata"] = "2026-01-02T05:04:05.25+02:00", object{}
	zoned["signature"] = ed25519.Sign(key, fmt.Appendf(nil, "%s:%s:agent:%s", zoned["id"], zoned["canonical_object_id"], zoned["created_at"]))
	s.Add("object", sample.Object("agent", "an object")).Add("reference", reference(0), encode(zoned)).FillTo(256)

	whole := page(2, listed("a", a1), listed("a", a0))
	s.try("without nonces", whole, verifier.Valid).strictly()
	s.try("demanded by its key in hexadecimal", whole, verifier.Valid).demanding(fmt.Sprintf("%x", signer("a").Key.Bytes))
	s.try("with some nonces", page(2, a1, listed("a", a0)), verifier.Valid).strictly()
	s.try("with a total in another spelling", bytes.Replace(page(3, listed("a", a0), listed("a", a1)), []byte(": 3"), []byte(": 3.0"), 1), verifier.Error, "leaves out 1 entry")
	s.try("one of two diaries", page(1, inDiary("work", listed("a", a0))), verifier.Truncated, "second diary")
	s.try("two diaries", lines(page(1, inDiary("work", listed("a", a0))), page(1, inDiary("home", listed("a", a1)))), verifier.Valid)
	s.try("two diaries, one without its second page", lines(page(2, inDiary("work", a0)), page(1, inDiary("home", a1))), verifier.Error, "leaves out 1 entry")
	s.try("with an entry that is not logged", lines(whole, listed("a", note("a", 2))), verifier.Unanchored, "without its nonce")
	s.try("edited", page(2, listed("a", a0), changed(listed("a", a1), object{"content": "other"})), verifier.Tampered, "do not hash")
	rehashed := changed(sample.DiaryEntry(sample.Key("a"), 1, "", "other"), object{"contentSignature": decode[object](a1)["contentSignature"]})
	s.try("edited and hashed again", page(2, listed("a", a0), listed("a", rehashed)), verifier.Tampered, "signature does not match")
	s.try("edited and signed again", page(2, listed("a", a0), listed("a", sample.DiaryEntry(sample.Key("a"), 1, "", "other"))), verifier.Forked)
	s.try("one entry under two ids", lines(whole, changed(listed("a", a0), object{"id": "twin"})), verifier.Error, "one signature")
	s.try("credited to another author", lines(listed("a", a0), listed("a", a1), listed("a", old)), verifier.Unanchored)
	s.try("by a proof without public parts", whole, verifier.Error, "make a new one").proved(func(p *proof.HeadProof) { p.Histories[0].Public = nil })
	s.try("by a proof with another's public part", whole, verifier.Error).proved(func(p *proof.HeadProof) { slices.Reverse(p.Histories[0].Public) })
	s.try("by a proof with a false signature", whole, verifier.Error).proved(func(p *proof.HeadProof) {
		part := p.Histories[0].Public[0]
		part[len(part)-9] ^= 1
	})

	withNonce := func(entry []byte) []byte {
		return changed(listed("new", entry), object{"signingNonce": decode[object](entry)["signingNonce"]})
	}
	underLater := page(2, listed("new", renewed), listed("new", old))
	s.try("under a later key", underLater, verifier.Valid).strictly().demanding(public("old"))
	s.try("under a later key, with nonces", page(2, withNonce(renewed), withNonce(old)), verifier.Valid).strictly()
	s.try("under a later key, cut", listed("new", old), verifier.Truncated)
	s.try("under a later key, and not logged", lines(underLater, withNonce(note("old", 7))), verifier.Unanchored)
	s.try("under an earlier key", page(2, listed("old", renewed), listed("old", old)), verifier.Tampered, "signature does not match")
	s.try("a stranger's under a later key", lines(underLater, withNonce(a0)), verifier.Tampered, "current key")
	s.try("a stolen key's under a later key", listed("fresh", note("robbed", 0)), verifier.Suspect).listing(1)

	s.try("relabelled as semantic", changed(identity, object{"entryType": "semantic"}), verifier.Tampered, "fits the type identity", "MoltNet itself")
	s.try("relabelled otherwise", changed(identity, object{"entryType": "episodic"}), verifier.Tampered, "fits the type identity")
	s.try("with entry_type", bytes.Replace(identity, []byte("entryType"), []byte("entry_type"), 1), verifier.Valid).strictly()
	s.try("with two types", changed(identity, object{"entry_type": "semantic"}), verifier.Error, "differ")

	relisted := decode[object](keyless(encode(zoned)))
	relisted["created_at"] = "2026-01-02T03:04:05Z"
	delete(relisted, "metadata")
	references := func(second []byte) []byte { return lines(second, keyless(reference(0))) }
	s.try("references without keys", references(encode(relisted)), verifier.Valid).strictly()
	s.try("references in another time zone", references(changed(encode(relisted), object{"created_at": "2026-01-02T08:34:05+05:30"})), verifier.Valid)
	s.try("references, cut", keyless(reference(0)), verifier.Truncated, "all the pages")
	s.try("a reference with another context", references(changed(encode(relisted), object{"context": "other"})), verifier.Forked)
	s.try("a reference with another weight", references(changed(encode(relisted), object{"relevance": 0.9})), verifier.Forked)
	s.try("a reference whose weight may be rounded", references(changed(encode(relisted), object{"relevance": 0.877})), verifier.Error, "three decimals")
	s.try("a reference whose integer may be rounded", references(changed(encode(relisted), object{"metadata": object{"ns": 1767322800123456800}})), verifier.Error)
	s.try("a reference with another time", references(changed(encode(relisted), object{"created_at": "2026-01-02T03:04:06Z"})), verifier.Tampered)
	s.try("a reference that is not logged", lines(references(encode(relisted)), keyless(reference(2))), verifier.Unanchored, "log lacks 1")
	s.try("an unknown agent's reference", keyless(sample.Reference(key, "other", 0, "an object", "x")), verifier.Unanchored, "without its key")
	s.try("a reference whose time is respelled", changed(reference(0), object{"created_at": "2026-01-02T03:04:05.000Z"}), verifier.Error, "signed with the timestamp")
	return s
}

// withData returns a signed ledger entry whose domainData was hashed in one spelling, and is given in another.
func withData(hashed, given string) []byte {
	e := caseRow("", 4, 1, "bot")
	canonical := fmt.Appendf(nil, "%s|1|EVENT|bot|reviewer|%s|acme|AGENT|||%s", e.Subject, e.Time, hashed)
	line := changed(e.Sign(sample.Key("bot")), object{
		"digest":         fmt.Sprintf("%x", sha256.Sum256(append([]byte{0}, canonical...))),
		"agentSignature": base64.StdEncoding.EncodeToString(ed25519.Sign(sample.Key("bot"), canonical)),
	})
	return slices.Concat([]byte(`{"domainData":`+given+","), line[1:])
}

func caseRow(content string, subject, seq int, actor string) sample.LedgerEntry {
	return sample.LedgerEntry{
		Tenant: "acme", Subject: fmt.Sprintf("00000000-0000-4000-8000-%012d", subject), Seq: seq, Actor: actor, Time: "2026-01-05T10:00:00Z", Content: content,
	}
}

func caseHub() *stage {
	s, key := newStage("casehub"), sample.Key("bot")
	first, third := caseRow("x", 1, 1, "bot").Sign(key), caseRow("x", 1, 3, "bot").Sign(key)
	outage := changed(caseRow("x", 1, 2, "bot").Sign(key), object{"agentSignature": nil, "agentKeyRef": sample.KeyRef(key)})
	shared, after := caseRow("x", 2, 1, "bot").Sign(sample.Key("another team's")), caseRow("x", 2, 2, "bot").Sign(key)
	piped := caseRow("x", 3, 1, "provider|12345").Sign(sample.Key("person"))
	s.Add("ledger", first).Endorse(outage, shared, piped).Add("ledger", third, after)

	const amounts = `{"count":3,"net":10.50,"rate":1.0,"tiny":1.0E-4}`
	s.Add("ledger", withData(amounts, amounts))

	rotation := func(seq int, from, to string) []byte {
		return caseRow("", 0, seq, "zoe").Rotation(sample.Key(from), sample.Key(to), "SCHEDULED", "2026-01-05T10:00:00Z").Sign(sample.Key(from))
	}
	erasure := func(seq int, content string) []byte {
		e := caseRow(content, 0, seq, "system:ledger-erasure")
		e.Subject = logtest.Header("ledger", rotation(1, "z1", "z2")).Actor
		return e.Sign(nil)
	}
	zoe := [][]byte{rotation(1, "z1", "z2"), erasure(2, "x"), erasure(3, "x"), rotation(4, "z2", "z3"), erasure(5, "x")}
	inOwnSubject := func(actor string, othersSeq int) [][]byte {
		own := caseRow("", 0, 1, actor).Rotation(sample.Key(actor), sample.Key(actor+"2"), "SCHEDULED", "2026-01-05T10:00:00Z").Sign(sample.Key(actor))
		other := caseRow("x", 0, othersSeq, "system:ledger-erasure")
		other.Subject = logtest.Header("ledger", own).Actor
		return [][]byte{own, other.Sign(nil)}
	}
	kim, lee := inOwnSubject("kim", 2), inOwnSubject("lee", 1)
	s.Add("ledger", slices.Concat(zoe, kim, lee)...).FillTo(256)

	s.try("a failed signer's entry", lines(third, first, outage), verifier.Valid).caveats("operator", "unsigned")
	s.try("under a shared name", lines(shared, after), verifier.Valid).caveats("operator")
	s.try("by a proof that hides the endorsement", lines(shared, after), verifier.Error).proved(func(p *proof.HeadProof) { p.Histories[0].Statements = nil })
	s.try("a signature taken off", lines(changed(first, object{"agentSignature": nil}), outage, third), verifier.Forked)
	s.try("a pipe in the actor", piped, verifier.Valid).caveats("operator")
	s.try("a pipe in the actor, not logged", caseRow("x", 9, 1, "provider|6").Sign(nil), verifier.Unanchored)
	s.try("the pipe moved to the role", changed(piped, object{"actorId": "provider", "actorRole": "12345|reviewer"}), verifier.Error, "same bytes")
	s.try("a time in the actor", caseRow("x", 9, 1, "a|b|2026-01-05T10:00:00Z").Sign(nil), verifier.Error, "same bytes")
	s.try("decimals as they were hashed", withData(amounts, amounts), verifier.Valid)
	s.try("decimals as jq writes them", withData(amounts, `{"count":3,"net":10.5,"rate":1,"tiny":0.0001}`), verifier.Valid)
	s.try("decimals as Python writes them", withData(amounts, `{"tiny":0.0001,"count":3,"net":10.5,"rate":1.0}`), verifier.Valid)
	items := func(item string) string { return `{"items":[` + strings.Repeat(item+",", 29) + item + "]}" }
	s.try("many decimals of the same names", withData(items(`{"p":1.0,"q":1,"r":2.50}`), items(`{"p":1,"q":1,"r":2.5}`)), verifier.Forked, "not the one that the log holds")
	s.try("another decimal", withData(amounts, `{"count":3,"net":10.51,"rate":1.0,"tiny":1.0E-4}`), verifier.Tampered, "in any spelling")
	s.try("a number with a fraction of zero", bytes.Replace(piped, []byte(`"sequenceNumber":1`), []byte(`"sequenceNumber":1.0`), 1), verifier.Valid).caveats("operator")
	s.try("a time that a database has rounded", changed(first, object{"occurredAt": "2026-01-05T10:00:00.001Z"}), verifier.Error, "rounded")
	s.try("numbers that two actors share", lines(zoe...), verifier.Valid).caveats("unsigned")
	s.try("shared numbers, cut", lines(zoe[:4]...), verifier.Truncated, "seq 5")
	s.try("shared numbers, cut to the actor's own", zoe[0], verifier.Truncated)
	s.try("an actor's subject without another's last entry", kim[0], verifier.Truncated, "seq 2 of acme/", "all its actors")
	s.try("that, partly", kim[0], verifier.Valid).partly().caveats("partial")
	s.try("that, by a proof without the other history", kim[0], verifier.Valid).caveats("partial").proved(without(logtest.Header("ledger", kim[1]).History.Subject))
	s.try("another actor's entry in the place of the actor's own", lee[1], verifier.Valid).caveats("partial", "unsigned")
	s.try("shared numbers, one changed", lines(zoe[0], zoe[1], erasure(3, "y"), zoe[3], zoe[4]), verifier.Forked, "seq 3")
	return s
}

func parts() *stage {
	s, aria, fork, pruned := newStage("parts"), logtest.Chain("aria", 8), logtest.Chain("aria", 3), logtest.Chain("pruned", 2)
	fork.Add("another.way")
	s.Add("trust-chain", aria.Lines...).Add("trust-chain", pruned.Lines...)
	unseen := slices.Clone(pruned.Grow(1))
	s.Add("trust-chain", pruned.Prune())
	key := sample.Key("bot")
	row := func(seq int, content string) []byte { return caseRow(content, 1, seq, "bot").Sign(key) }
	reference := func(n int) []byte { return sample.Reference(key, "agent", n, "an object", "a look") }
	s.Add("diary", note("a", 0), note("a", 1), note("a", 2), note("robbed", 0))
	s.state(s.Revoke(signer("robbed"), signer("robbed").Key, 0))
	s.Add("ledger", row(1, "x"), row(2, "x"), row(3, "x"))
	s.Add("object", sample.Object("agent", "an object")).Add("reference", reference(0), reference(1))
	s.Add("event", sample.EventLine(sample.Event(key, 0, "x")), sample.EventLine(sample.Event(key, 1, "x"))).FillTo(256)

	for name, input := range map[string][]byte{
		"a chain's start": aria.JSON(3), "a chain's end": lines(aria.Lines[6:]...), "two runs of a chain": lines(aria.Lines[1], aria.Lines[2], aria.Lines[5]),
		"one page of a diary": page(3, listed("a", note("a", 1))), "some ledger entries": lines(row(3, "x"), row(1, "x")),
		"a reference": keyless(reference(1)), "an event": sample.EventLine(sample.Event(key, 1, "x")),
	} {
		s.try(name, input, verifier.Valid).partly().caveats("partial")
	}
	slices.SortFunc(s.trials, func(a, b *trial) int { return bytes.Compare([]byte(a.name), []byte(b.name)) })
	s.try("strictly", aria.JSON(3), verifier.Qualified).partly().strictly().caveats("partial")
	s.try("a shorter fork", fork.JSON(4), verifier.Forked, "seq 3").partly().undecidedOffline()
	s.try("a fork before a logged run", lines(fork.Lines[3], aria.Lines[6]), verifier.Forked).partly().undecidedOffline()
	s.try("a broken link", lines(fork.Lines[3], aria.Lines[4]), verifier.Tampered, "broken hash chain").partly()
	s.try("beyond the head", logtest.Chain("aria", 12).Lines[11], verifier.Unanchored).partly()
	s.try("pruned unseen", unseen[0], verifier.Unanchored, "before the log saw it").partly().undecidedOffline()
	s.try("a chain backwards, with an entry twice", lines(aria.Lines[7], aria.Lines[6], aria.Lines[6]), verifier.Valid).partly().caveats("partial")
	s.try("from before and after a prune", lines(logtest.Chain("pruned", 2).Lines[1], pruned.Lines[1]), verifier.Valid).partly().caveats("partial", "unseen")
	s.try("no entries", aria.JSON(0), verifier.Unanchored).partly()
	s.try("an entry that is not logged", lines(note("a", 0), note("a", 9)), verifier.Unanchored).partly()
	s.try("an entry signed again", sample.DiaryEntry(sample.Key("a"), 1, "", "other"), verifier.Forked).partly()
	s.try("a stolen key's entry", note("robbed", 0), verifier.Suspect).partly().listing(1)
	s.try("a ledger entry signed again", row(2, "y"), verifier.Forked).partly()
	s.try("a reference that is not logged", reference(5), verifier.Unanchored).partly()
	s.try("a changed reference", changed(reference(1), object{"context": "other"}), verifier.Forked).partly()
	s.try("by a proof without the leaf", aria.JSON(3), verifier.Error, "lacks the leaf").partly().proved(func(p *proof.HeadProof) {
		*p = *s.Prove(schema.History{Kind: "trust-chain", Subject: aria.DID})
	})
	return s
}
