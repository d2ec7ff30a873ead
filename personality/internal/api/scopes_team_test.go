package api_test

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

const (
	// secret is in all of the honest team's content, and in nothing that is public.
	secret      = "CONFIDENTIAL"
	caseSubject = "00000000-0000-4000-8000-000000000001"
	longAgo     = "2026-01-01T00:00:00Z"
)

// teamKeys are the seeds of the honest team's keys. The last two have signed nothing:
// a ledger's rotation names one, and only a scope names the other.
var teamKeys = []string{"a-chain", "a-diary", "a-diary-2", "a-event", "a-reference", "a-ledger", "a-named", "a-reserved"}

func keyOf(seed string) string { return logtest.Signer(seed).Key.String() }

func ownSubject(actor string) string {
	return logtest.Header("ledger", sample.LedgerEntry{Subject: caseSubject, Seq: 1, Actor: actor}.Sign(nil)).Actor
}

// A signedRecord is a record in its author's format.
type signedRecord struct {
	kind string
	line []byte
}

// A pendingDraft is a draft with the body of the request that would sign it.
type pendingDraft struct {
	requestID string
	signature []byte
}

// An honestTeam has histories of every kind, drafts and a blob.
type honestTeam struct {
	t      *testing.T
	log    *logtest.Log
	bearer logtest.Bearer

	logged []signedRecord // by index
	next   []signedRecord // signed, and still to be logged in this order
	draft  pendingDraft
	blob   string // its address
}

func diaryEntry(key, id, content string) []byte {
	return diary.Entry{ID: id, Type: "semantic", Content: content, Nonce: "nonce of " + id}.Sign(sample.Key(key))
}

func draftOf(key, id, content string) []byte {
	return fmt.Appendf(nil, `{"id":%q,"entryType":"episodic","content":%q,"publicKey":%q}`, id, content, keyOf(key))
}

// withFields returns a JSON object with some fields set, or left out if their value is nil.
func withFields(line []byte, changes map[string]any) []byte {
	var fields map[string]any
	fixture.Must(0, json.Unmarshal(line, &fields))
	for name, value := range changes {
		fields[name] = value
		if value == nil {
			delete(fields, name)
		}
	}
	return fixture.Must(json.Marshal(fields))
}

var withoutText = map[string]any{"title": nil, "content": nil, "tags": nil}

// signDraft returns what signs the draft in an answer, if there is one.
func signDraft(a *logtest.Answer, key string) (_ pendingDraft, ok bool) {
	var draft struct {
		SigningRequest struct {
			ID           string
			SigningInput []byte
		}
	}
	if json.Unmarshal(a.Body, &draft) != nil || draft.SigningRequest.ID == "" {
		return pendingDraft{}, false
	}
	signature := ed25519.Sign(sample.Key(key), draft.SigningRequest.SigningInput)
	return pendingDraft{draft.SigningRequest.ID, fixture.Must(json.Marshal(map[string][]byte{"signature": signature}))}, true
}

func newHonestTeam(t *testing.T, log *logtest.Log) *honestTeam {
	team := &honestTeam{t: t, log: log}
	team.bearer = log.AddToken(personality.Token{Name: "a", Write: true, ReadContent: true},
		"trust-chain:did:soul:a-", "reference:a-", "ledger:a/", "actor:a-", "blob:", "object:",
		"diary:"+keyOf("a-diary"), "event:"+keyOf("a-event"), "event:"+keyOf("a-reserved"))

	n, chain, first := log.Notary(), logtest.Chain("a-chain", 3), diaryEntry("a-diary", "e0", secret)
	retag := func(signer string) []byte {
		return n.Sign(logtest.About(record.Retag, logtest.Header("diary", first)), logtest.Signer(signer), nil, &record.Values{Tags: &[]string{secret + signer}})
	}
	row := func(seq int, actor string) sample.LedgerEntry {
		return sample.LedgerEntry{Tenant: "a", Subject: caseSubject, Seq: seq, Actor: actor, Content: secret}
	}
	team.logged = []signedRecord{
		{"trust-chain", chain.Lines[0]},
		{"trust-chain", chain.Lines[1]},
		{"diary", first},
		{"diary", withFields(diaryEntry("a-diary", "e1", secret+" withheld"), withoutText)},
		{"statement", retag("a-diary")},
		{"statement", n.Rotate(logtest.Header("diary", first).History, logtest.Signer("a-diary"), logtest.Signer("a-diary-2"))},
		{"event", sample.EventLine(sample.Event(sample.Key("a-event"), 0, secret))},
		{"object", sample.Object("a-agent", secret)},
		{"reference", sample.Reference(sample.Key("a-reference"), "a-agent", 0, secret, secret)},
		{"ledger", row(1, "a-0").Sign(sample.Key("a-ledger"))},
		{"ledger", row(1, "a-0").Rotation(sample.Key("a-ledger"), sample.Key("a-named"), "SCHEDULED", "2026-02-01T00:00:00Z").Sign(sample.Key("a-ledger"))},
		// This is in the team's tenant, in the own subject of the intruder's actor.
		{"ledger", sample.LedgerEntry{Tenant: "a", Subject: ownSubject("b-0"), Seq: 1, Actor: "a-clerk", Content: secret}.Sign(nil)},
	}
	team.next = []signedRecord{
		{"trust-chain", chain.Lines[2]},
		{"trust-chain", logtest.Chain("a-new", 1).Lines[0]},
		{"diary", diaryEntry("a-diary", "e1", secret+" withheld")},
		{"diary", diaryEntry("a-diary-2", "e2", secret)},
		{"statement", retag("a-diary-2")},
		{"event", sample.EventLine(sample.Event(sample.Key("a-event"), 1, secret))},
		{"event", sample.EventLine(sample.Event(sample.Key("a-reserved"), 0, secret))},
		{"reference", sample.Reference(sample.Key("a-reference"), "a-agent", 1, secret, secret)},
		{"ledger", row(2, "a-0").Sign(sample.Key("a-named"))},
		{"ledger", row(3, "a-1").Sign(sample.Key("a-ledger"))},
		{"ledger", row(2, "a-0").Rotation(sample.Key("a-named"), sample.Key("a-fresh"), "SCHEDULED", "2026-03-01T00:00:00Z").Sign(sample.Key("a-named"))},
	}
	for _, r := range team.logged {
		team.bearer.Post(r.kind, r.line).Expect(t, http.StatusOK)
	}
	stored := team.bearer.Do(http.MethodPost, "/v1/blobs", []byte(secret)).Expect(t, http.StatusOK)
	team.blob = stored.Header.Get("Location")[len("/v1/blobs/"):]
	team.draft, _ = signDraft(team.create(draftOf("a-diary-2", "d0", secret)), "a-diary-2")
	team.create([]byte(`{"id":"d1","entryType":"episodic","content":"` + secret + `"}`))
	return team
}

func (team *honestTeam) create(draft []byte) *logtest.Answer {
	return team.bearer.Do(http.MethodPost, "/diary/entries", draft).Expect(team.t, http.StatusCreated)
}

// receiptField matches the one part of an answer that changes as the log grows.
var receiptField = regexp.MustCompile(`"receipt":"[^"]*"`)

// observe returns the verdicts on the team's histories, and the log's answers about its records, content and drafts.
func (team *honestTeam) observe() map[string]string {
	seen := map[string]string{}
	read := func(path string) {
		answer := team.bearer.Get(path)
		seen[path] = fmt.Sprintf("%d %s", answer.Status, receiptField.ReplaceAll(answer.Body, nil))
	}
	files := map[string][][]byte{}
	for index, r := range team.logged {
		history := logtest.Header(r.kind, r.line).History
		read(fmt.Sprintf("/v1/entries/%d/content", index))
		read("/v1/history?" + url.Values{"kind": {history.Kind}, "subject": {history.Subject}}.Encode())
		if r.kind != "statement" && r.kind != "object" {
			files[r.kind] = append(files[r.kind], r.line)
		}
	}
	read("/v1/blobs/" + team.blob)
	for _, id := range []string{"e0", "e1", "d0", "d1"} {
		read("/diary/entries/" + id)
		read("/diary/entries/" + id + "/verify")
	}
	v := team.log.Verifier(verifier.Options{})
	for kind, lines := range files {
		for _, scan := range []bool{false, true} {
			report := v.Chain(team.t.Context(), verifier.Input{Data: sample.Lines(lines...)}, verifier.ChainOptions{Scan: scan})
			if report.Status != verifier.Valid {
				team.t.Errorf("the %s is %s: %s", kind, report.Status, report.Reason)
			}
			report.Checkpoint = nil
			seen[fmt.Sprintf("the verdict on the %s, with scan %t,", kind, scan)] = string(fixture.Must(json.Marshal(report)))
		}
	}
	return seen
}

// carryOn makes the team's next writes, which must all succeed.
func (team *honestTeam) carryOn() {
	for _, r := range team.next {
		team.bearer.Post(r.kind, r.line).Expect(team.t, http.StatusOK)
	}
	team.bearer.Do(http.MethodPost, "/crypto/signing-requests/"+team.draft.requestID+"/sign", team.draft.signature).Expect(team.t, http.StatusOK)
	team.bearer.Do(http.MethodDelete, "/diary/entries/d1", nil).Expect(team.t, http.StatusNoContent)
	team.create(draftOf("a-diary-2", "d2", secret))
	team.create([]byte(`{"id":"d3","entryType":"episodic","content":"no key yet"}`))
}
