package client_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// These tests go from what the source systems print to a verdict.

func given(name string, lines ...[]byte) verifier.Input {
	return verifier.Input{Path: name, Data: sample.Lines(lines...)}
}

func judge(t *testing.T, log *logtest.Log, status verifier.Status, inputs ...verifier.Input) *verifier.Report {
	t.Helper()
	v := log.Verifier(verifier.Options{})
	if proof, _, err := log.Client().ProveAll(t.Context(), inputs); err == nil {
		logtest.Expect(t, v.ChainOf(t.Context(), nil, inputs, verifier.ChainOptions{Proof: &verifier.Input{Data: proof}}), status)
	}
	return logtest.Expect(t, v.ChainOf(t.Context(), nil, inputs, verifier.ChainOptions{}), status)
}

func adminOf(log *logtest.Log) *client.Client {
	return fixture.Must(client.New(client.Config{Policy: log.Policy(), Token: strings.TrimSpace(string(log.File("admin.token")))}))
}

// A moltEntry is a diary entry in MoltNet's two parts.
type moltEntry struct {
	id              string
	listed, request []byte
}

// molt returns an author's nth entry, listed under the key of current.
func molt(author, current string, n int) moltEntry {
	var fields map[string]any
	fixture.Must(0, json.Unmarshal(sample.DiaryEntry(sample.Key(author), n, "", "the same text"), &fields))
	request := fixture.Must(json.Marshal(map[string]any{"message": fields["contentHash"], "nonce": fields["signingNonce"], "signature": fields["contentSignature"]}))
	delete(fields, "signingNonce")
	delete(fields, "publicKey")
	fields["creator"], fields["diaryId"] = map[string]string{"publicKey": logtest.Signer(current).Key.String()}, "team"
	return moltEntry{id: fields["id"].(string), listed: fixture.Must(json.Marshal(fields)), request: request}
}

func listing(name string, total int, entries ...moltEntry) verifier.Input {
	var items [][]byte
	for _, e := range entries {
		items = append(items, e.listed)
	}
	return given(name, fmt.Appendf(nil, `{"items":[%s],"total":%d}`, bytes.Join(items, []byte(",")), total))
}

func withRequests(in verifier.Input, entries ...moltEntry) verifier.Input {
	for _, e := range entries {
		in.SigningRequests = append(in.SigningRequests, e.request...)
	}
	return in
}

func TestEachAuthorLogsTheirOwnPartOfASharedDiary(t *testing.T) {
	log := logtest.Start(t)
	first, second, third, theirs := molt("me", "me", 0), molt("me", "me", 1), molt("me", "me", 2), molt("mate", "mate", 0)
	all := listing("list.json", 4, third, theirs, second, first)
	var named []string
	submit := func(entries ...moltEntry) (client.Result, error) {
		named = nil
		return log.Client().Submit(t.Context(), withRequests(all, entries...), client.Options{LeftOut: func(record, _ string) { named = append(named, record) }})
	}
	if _, err := submit(); !errors.As(err, new(*client.RefusedError)) {
		t.Errorf("with no nonce at all: %v", err)
	}
	result, err := submit(first)
	if err == nil || result.Logged != 1 || result.LeftOut != 3 {
		t.Fatalf("with one of my three nonces: %+v, %v", result, err)
	}
	logtest.Contains(t, err.Error(), "2 records were left out")

	// MoltNet lists only the newest requests, so the first one is gone by now.
	result, err = submit(second, third)
	if err != nil || result.Logged != 2 || result.Already != 1 || len(named) != 1 {
		t.Fatalf("with my other nonces: %+v, %v, leaving out %v", result, err, named)
	}
	logtest.Contains(t, named[0], theirs.id)
	relabelled := theirs
	relabelled.listed = bytes.Replace(theirs.listed, []byte("semantic"), []byte("episodic"), 1)
	for _, page := range []verifier.Input{listing("theirs.json", 4, theirs), listing("mixed.json", 4, relabelled, third)} {
		if result, err := log.Client().Submit(t.Context(), withRequests(page, third), client.Options{}); err != nil || result.LeftOut != 1 {
			t.Errorf("%s: %+v, %v", page.Path, result, err)
		}
	}
	judge(t, log, verifier.Unanchored, all)
	fixture.Must(submit(theirs))
	judge(t, log, verifier.Valid, all)
}

func TestFollowGoesOnPastATeammatesEntry(t *testing.T) {
	log := logtest.Start(t)
	mine, theirs := molt("me", "me", 0), molt("mate", "mate", 0)
	path := filepath.Join(t.TempDir(), "list.json")
	fixture.OK(t, os.WriteFile(path, listing("", 1, theirs).Data, 0o600))
	ctx, stop := context.WithTimeout(t.Context(), logtest.Patience)
	defer stop()
	logged := 0
	fixture.OK(t, log.Client().Follow(ctx, []verifier.Input{withRequests(verifier.Input{Path: path}, mine)}, client.FollowOptions{
		Logged: func(_ string, result client.Result) {
			if logged += result.Logged; logged > 0 {
				stop()
			}
			fixture.OK(t, os.WriteFile(path, listing("", 2, mine, theirs).Data, 0o600))
		},
	}))
	if logged != 1 {
		t.Errorf("%d entries were logged", logged)
	}
}

func TestAListingAfterAChangeOfKey(t *testing.T) {
	log := logtest.Start(t)
	before := molt("old", "old", 0)
	asItWas := withRequests(listing("before.json", 1, before), before)
	receipt := fixture.Must(log.Client().Submit(t.Context(), asItWas, client.Options{})).Last
	history := schema.History{Kind: "diary", Subject: logtest.Signer("old").Key.String()}
	log.State(log.Notary().Rotate(history, logtest.Signer("old"), logtest.Signer("new"))).Expect(t, 200)

	after := molt("new", "new", 1)
	now := listing("now.json", 2, after, molt("old", "new", 0))
	if result := fixture.Must(log.Client().Submit(t.Context(), withRequests(now, after), client.Options{})); result.Logged != 1 || result.Already != 1 {
		t.Errorf("got %+v", result)
	}
	missed, next := molt("old", "new", 5), molt("new", "new", 6)
	late, err := log.Client().Submit(t.Context(), withRequests(listing("late.json", 2, missed, next), missed, next), client.Options{})
	if !errors.As(err, new(*client.RefusedError)) || late.Logged != 1 || late.LeftOut != 1 {
		t.Errorf("with an entry that the old key signed and never logged: %+v, %v", late, err)
	}
	now = listing("now.json", 3, next, after, molt("old", "new", 0))
	proof, _, err := log.Client().Prove(t.Context(), asItWas) // which names the old key, and has its nonce
	fixture.OK(t, err)
	v := log.Verifier(verifier.Options{})
	logtest.Expect(t, v.Chain(t.Context(), now, verifier.ChainOptions{Proof: &verifier.Input{Data: proof}}), verifier.Valid)

	text := verifier.Input{Data: []byte(receipt.Text)}
	logtest.Expect(t, v.Receipts(t.Context(), &now, text), verifier.Error, "Only the log can show")
	online := log.Verifier(verifier.Options{Log: log.URL})
	logtest.Expect(t, online.Receipts(t.Context(), &now, text), verifier.Valid)
	logtest.Expect(t, online.Receipts(t.Context(), new(listing("stolen.json", 1, molt("old", "stranger", 0))), text), verifier.Tampered)
}

func TestSeveralInputsAreReadTogether(t *testing.T) {
	log := logtest.Start(t)
	a, b, c := molt("me", "me", 0), molt("me", "me", 1), molt("me", "me", 2)
	fixture.Must(log.Client().Submit(t.Context(), withRequests(listing("all", 3, a, b, c), a, b, c), client.Options{}))
	one, two, beyond := listing("one.json", 3, c, b), listing("two.json", 3, a), listing("three.json", 3)
	judge(t, log, verifier.Valid, two, one, beyond, given("empty.json", []byte("[]")))
	logtest.Contains(t, judge(t, log, verifier.Error, one, beyond).Reason, "one.json and three.json", "leaves out 1 entry")
	edited := two
	edited.Data = bytes.Replace(two.Data, []byte("same"), []byte("other"), 1)
	logtest.Contains(t, judge(t, log, verifier.Tampered, one, edited).Reason, "two.json does not verify")
	twin := given("draft.json", fmt.Appendf(nil, `{"id":%q,"entryType":"episodic","content":"other"}`, a.id))
	logtest.Contains(t, judge(t, log, verifier.Error, one, two, twin).Reason, "both with a signature and without")

	chain := logtest.Chain("aria", 2)
	chain.DID = "did:soul:helper"
	chain.Grow(1)
	chain.DID = "did:soul:aria"
	chain.Grow(3)
	log.Submit(chain.JSON(6))
	start, middle, end := given("start", chain.Lines[:2]...), given("middle", chain.Lines[2:5]...), given("end", chain.Lines[4:]...)
	judge(t, log, verifier.Valid, end, start, middle)
	judge(t, log, verifier.Truncated, start, middle)
	logtest.Contains(t, judge(t, log, verifier.Error, start, end).Reason, "end does not continue")
	logtest.Contains(t, judge(t, log, verifier.Error, given("aria", chain.JSON(6)), given("moss", logtest.Chain("moss", 1).JSON(1))).Reason, "several identities")
	logtest.Contains(t, judge(t, log, verifier.Error, start, one).Reason, "one.json", "each kind by itself")
}

func TestAProofShowsAPartOfAChainThatIsBehindASeal(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 260)
	log.Submit(chain.JSON(260))
	part := given("part", chain.Lines[3], chain.Lines[4], chain.Lines[100], chain.Lines[257])
	proof, _, err := log.Client().Prove(t.Context(), part)
	fixture.OK(t, err)
	for _, opts := range []verifier.ChainOptions{{Partial: true}, {Partial: true, Proof: &verifier.Input{Data: proof}}} {
		if r := logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), part, opts), verifier.Valid); r.Method != "head-proof" {
			t.Errorf("the method is %s", r.Method)
		}
	}
}

func TestAListingOfReferencesIsLoggedOnceTheLogKnowsTheKey(t *testing.T) {
	log := logtest.Start(t)
	log.Submit(sample.Object("agent", "seen"))
	reference := func(n int) []byte {
		return regexp.MustCompile(`"public_key":"[^"]*",`).ReplaceAll(sample.Reference(sample.Key("agent"), "agent", n, "seen", "a look"), nil)
	}
	listed := given("listed.json", reference(1), reference(0))
	_, err := log.Client().Submit(t.Context(), listed, client.Options{})
	logtest.Contains(t, fmt.Sprint(err), "no public_key", "bind")
	log.Post("reference", reference(0)).Expect(t, 422, "unsigned")

	notary := log.Notary()
	bind := record.Statement{Action: record.Bind, Kind: "reference", Subject: "agent", Key: logtest.Signer("agent").Key}
	log.State(notary.Sign(bind, notary.Operator, nil, nil)).Expect(t, 200)
	fixture.Must(log.Client().Submit(t.Context(), listed, client.Options{}))
	judge(t, log, verifier.Valid, listed)
	judge(t, log, verifier.Valid, given("sent.json", sample.Reference(sample.Key("agent"), "agent", 0, "seen", "a look"), reference(1)))
}

func ledgerRow(tenant string, subject, seq, second int, actor string) sample.LedgerEntry {
	return sample.LedgerEntry{
		Tenant: tenant, Subject: fmt.Sprintf("00000000-0000-4000-8000-%012d", subject), Seq: seq, Actor: actor,
		Time: fmt.Sprintf("2026-01-05T10:00:%02dZ", second),
	}
}

func TestALedgerInAnyOrderIsLogged(t *testing.T) {
	a, b, c := sample.Key("a"), sample.Key("b"), sample.Key("c")
	for name, second := range map[string]func(n int) int{
		"as it happened":    func(n int) int { return n },
		"all in an instant": func(int) int { return 5 },
	} {
		log := logtest.Start(t)
		for seed := range 8 {
			actor, n := fmt.Sprint("actor ", seed), 0
			var rows [][]byte
			add := func(subject, seq int, key ed25519.PrivateKey) {
				n++
				rows = append(rows, ledgerRow("acme", 10*seed+subject, seq, second(n), actor).Sign(key))
			}
			rotate := func(tenant string, from, to ed25519.PrivateKey) {
				n++
				e := ledgerRow(tenant, 0, 1, second(n), actor)
				rows = append(rows, e.Rotation(from, to, "SCHEDULED", e.Time).Sign(from))
			}
			add(1, 1, nil)
			add(2, 1, nil)
			add(1, 2, a)
			add(3, 1, a)
			rotate("acme", a, b)
			n -= 2 // Another server's clock is behind.
			add(4, 1, b)
			n += 2
			add(2, 2, b)
			rotate("other", b, c)
			add(1, 3, c)
			rand.New(rand.NewPCG(uint64(seed), 0)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			if _, err := log.Client().Submit(t.Context(), given("ledger", rows...), client.Options{}); err != nil {
				t.Fatalf("%s, with the seed %d: %v", name, seed, err)
			}
			judge(t, log, verifier.Valid, given("ledger", rows...))
		}
	}
}

func TestAReportOfACompromiseWaitsForTheKeysEntries(t *testing.T) {
	log, key := logtest.Start(t), sample.Key("a")
	report := ledgerRow("acme", 0, 1, 7, "bot").Rotation(key, sample.Key("b"), "COMPROMISED", "2026-01-05T10:00:07Z").Sign(nil)
	early := [][]byte{ledgerRow("acme", 1, 1, 10, "another").Sign(nil), ledgerRow("acme", 1, 2, 4, "bot").Sign(key)}
	late, renewed := ledgerRow("acme", 2, 1, 8, "bot").Sign(key), ledgerRow("acme", 3, 1, 6, "bot").Sign(sample.Key("b"))
	fixture.Must(adminOf(log).Submit(t.Context(), given("ledger", renewed, report, late, early[1], early[0]), client.Options{}))
	judge(t, log, verifier.Valid, given("early", early...))
	judge(t, log, verifier.Suspect, given("late", late))
	if caveats := judge(t, log, verifier.Valid, given("renewed", renewed)).Caveats; len(caveats) != 1 {
		t.Errorf("only the rotation should rest on the operator: %+v", caveats)
	}
}

func TestALedgerWhoseKeyComesBackIsLogged(t *testing.T) {
	a, b := sample.Key("a"), sample.Key("b")
	rotation := func(seq, second int, from, to ed25519.PrivateKey) []byte {
		e := ledgerRow("acme", 0, seq, second, "bot")
		return e.Rotation(from, to, "SCHEDULED", e.Time).Sign(from)
	}
	rows := [][]byte{
		ledgerRow("acme", 3, 1, 5, "bot").Sign(a), rotation(2, 4, b, a), ledgerRow("acme", 2, 1, 3, "bot").Sign(b),
		rotation(1, 2, a, b), ledgerRow("acme", 1, 1, 1, "bot").Sign(a),
	}
	if result := logtest.Start(t).Submit(sample.Lines(rows...)); result.Logged != len(rows) {
		t.Errorf("got %+v", result)
	}
}

func TestAChainCannotBeLoggedUnderASecondDID(t *testing.T) {
	for _, actors := range [][]string{{"did:soul:alice", "did:soul:bob"}, {"did:soul:bob", "did:soul:alice"}, {"did:soul:eve", "did:soul:bob"}} {
		log, chain := logtest.Start(t), logtest.Chain("alice", 0)
		for _, chain.DID = range append(actors, "did:soul:alice") {
			chain.Grow(1)
		}
		log.Submit(chain.JSON(3))
		log.Post("trust-chain", chain.JSON(3)).Expect(t, 200)
		chain.DID = "did:soul:bob"
		logtest.Contains(t, log.Post("trust-chain", chain.JSON(2)).Expect(t, 409, "fork").Detail, "did:soul:alice")
		judge(t, log, verifier.Unanchored, given("renamed", chain.JSON(2)))
	}
}

func TestTheOperatorEndorsesALedgerEntryIntoItsPlace(t *testing.T) {
	log, key, other := logtest.Start(t), sample.Key("a"), sample.Key("b")
	log.Submit(ledgerRow("elsewhere", 1, 1, 0, "system").Sign(other))
	log.Submit(ledgerRow("acme", 9, 1, 10, "bot").Sign(key))
	failed := regexp.MustCompile(`"agentSignature":"[^"]*",`).ReplaceAll(ledgerRow("acme", 1, 1, 20, "bot").Sign(key), nil)
	for subject, entry := range [][]byte{
		ledgerRow("acme", 0, 1, 1, "bot").Sign(nil), // from before the actor's first signature
		failed,
		ledgerRow("acme", 2, 1, 1, "system").Sign(nil),
		ledgerRow("acme", 3, 1, 1, "system").Sign(key),
		ledgerRow("acme", 4, 1, 1, "provider|12345").Sign(nil),
	} {
		in := given("ledger", ledgerRow("acme", subject, 2, 30, "bot").Sign(key), entry)
		_, err := log.Client().Submit(t.Context(), in, client.Options{})
		logtest.Contains(t, fmt.Sprint(err), "is refused", "admin token")
		judge(t, log, verifier.Unanchored, in)
		fixture.Must(adminOf(log).Submit(t.Context(), in, client.Options{}))
		caveats := judge(t, log, verifier.Valid, in).Caveats
		if !slices.ContainsFunc(caveats, func(c verifier.Caveat) bool { return c.Code == "operator" && c.Count == 1 }) {
			t.Errorf("subject %d has the caveats %+v", subject, caveats)
		}
	}
	// An endorsement gives the key no standing, and none is given to a compromised key.
	log.Post("ledger", ledgerRow("acme", 5, 1, 1, "system").Sign(key)).Expect(t, 409, "other-key")
	log.Submit(ledgerRow("elsewhere", 0, 1, 40, "system").Rotation(other, nil, "COMPROMISED", "2026-01-05T10:00:40Z").Sign(other))
	for _, actor := range []string{"system", "bot"} {
		log.Admin("POST", "/v1/entries/ledger", ledgerRow("acme", 6, 1, 1, actor).Sign(other)).Expect(t, 409, "revoked")
	}
}

func TestARespelledLedgerEntryIsSentAsItWasHashed(t *testing.T) {
	log := logtest.Start(t)
	row := ledgerRow("acme", 1, 1, 0, "bot")
	row.Content = `{"net":10.50,"rate":1.0}`
	respelled := regexp.MustCompile(`"domainContent":".*?}",`).ReplaceAll(row.Sign(sample.Key("a")), []byte(`"domainData":{"rate":1,"net":10.5},`))
	log.Post("ledger", respelled).Expect(t, 422, "hash-mismatch") // The log does not search.
	log.Submit(respelled)
	judge(t, log, verifier.Valid, given("ledger", respelled))
}

func TestARestoredSoulGoesOnFromTheLoggedChain(t *testing.T) {
	log, soul := logtest.Start(t), logtest.Chain("moss", 3)
	restored := soul.Clone()
	restored.Add("memory.write")
	log.Submit(sample.Lines(soul.Lines...))
	log.Submit(soul.Prune())
	soul.DID = "did:soul:helper"
	soul.Grow(1)
	soul.DID = restored.DID
	log.Submit(soul.JSON(3))

	awakened := sample.NewChain(soul.DID, sample.Key("another"), logtest.Epoch)
	for _, fork := range [][]byte{restored.JSON(4), awakened.Add("a")} {
		_, err := log.Client().Submit(t.Context(), given("soul", fork), client.Options{})
		logtest.Contains(t, fmt.Sprint(err), "is refused", "pinlog fetch", "a new DID")
	}
	history := fixture.Must(client.ReadHistory(t.Context(), log.URL, schema.History{Kind: "trust-chain", Subject: soul.DID}, client.HistoryOptions{}))
	if r := judge(t, log, verifier.Valid, given("chain.json", fixture.Must(client.ChainFile(soul.DID, history)))); r.Records != 3 {
		t.Errorf("the chain has %d entries", r.Records)
	}
	history[4].Record = bytes.Replace(history[4].Record, []byte("helper"), []byte("helpex"), 1)
	for _, wrong := range [][]client.HistoryEntry{history, nil} {
		if _, err := client.ChainFile(soul.DID, wrong); err == nil {
			t.Error("an edited or empty history gives a chain")
		}
	}
}
