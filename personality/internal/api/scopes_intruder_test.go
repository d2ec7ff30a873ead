package api_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

var (
	// ownKeys are the seeds of the keys that the intruder's scopes name.
	ownKeys = []string{"b-0", "b-1", "b-2", "b-3"}
	// entryIDs are those that the honest team has used or will use, and some more.
	entryIDs    = []string{"e0", "e1", "e2", "d0", "d1", "d2", "d3", "x0", "x1"}
	recordKinds = []string{"trust-chain", "diary", "event", "object", "reference", "ledger", "ledger", "statement", "statement"}
	wildcard    = regexp.MustCompile(`\{[^}]*\}`)
)

// An intruder makes requests that mix its own names and keys with the honest team's.
type intruder struct {
	*rand.Rand
	team   *honestTeam
	notary logtest.Notary

	size   int            // of the log, as far as answers have shown it
	drafts []pendingDraft // its own
	blobs  []string       // the addresses of its own
}

func pick[T any](in *intruder, choices ...T) T { return choices[in.IntN(len(choices))] }

func (in *intruder) key() string { return pick(in, pick(in, teamKeys...), pick(in, ownKeys...)) }

// learn keeps from an answer what later requests can use.
func (in *intruder) learn(a *logtest.Answer) {
	for _, e := range a.Entries {
		in.size = max(in.size, int(e.Index)+1)
	}
	for _, key := range ownKeys {
		if draft, ok := signDraft(a, key); ok && strings.Contains(string(a.Body), keyOf(key)) {
			in.drafts = append(in.drafts, draft)
		}
	}
	if address, ok := strings.CutPrefix(a.Header.Get("Location"), "/v1/blobs/"); ok {
		in.blobs = append(in.blobs, address)
	}
}

// request returns a request for a route. For one that it does not know, it tries any name and any record.
func (in *intruder) request(pattern string) (method, path string, body []byte) {
	method, path, _ = strings.Cut(strings.TrimSuffix(pattern, "{$}"), " ")
	kind := pick(in, recordKinds...)
	index := fmt.Sprint(pick(in, in.IntN(len(in.team.logged)+1), in.IntN(in.size+1)))
	id, address := pick(in, entryIDs...), pick(in, append([]string{in.team.blob}, in.blobs...)...)
	name, query := pick(in, kind, index, id, address), ""

	switch {
	case pattern == "POST /v1/entries/{name}":
		name, body = kind, in.record(kind)
		if in.IntN(5) == 0 {
			body = sample.Lines(body, in.record(kind))
		}
	case pattern == signRoute:
		draft := pick(in, append([]pendingDraft{in.team.draft}, in.drafts[max(0, len(in.drafts)-2):]...)...)
		name, body = draft.requestID, draft.signature
	case pattern == "POST /diary/entries":
		body = pick(in, in.record("diary"), draftOf(in.key(), id, "text"), withFields(draftOf("b-0", id, "text"), map[string]any{"publicKey": nil}))
	case pattern == "POST /v1/blobs":
		body = fmt.Append(nil, "bytes ", in.IntN(3))
	case strings.HasPrefix(path, "/diary/entries/{id}"):
		name, query = id, pick(in, "", "", "?draft=true", "?author="+url.QueryEscape(keyOf(in.key())))
		if method == "PATCH" {
			body = pick(in, in.record("statement"), draftOf(in.key(), id, "changed"), []byte(`{"tags":["changed"]}`))
		}
	case strings.HasPrefix(path, "/v1/entries/{name}"):
		name = index
	case strings.HasPrefix(path, "/v1/blobs/"):
		name = address
	default:
		h := in.target().History
		query = "?" + pick(in, "", "address="+address, url.Values{"kind": {h.Kind}, "subject": {h.Subject}}.Encode())
		body = pick(in, nil, in.record(kind))
	}
	return method, wildcard.ReplaceAllLiteralString(path, name) + query, body
}

// record returns a record of a kind: one of the honest team's, perhaps with unsigned fields changed, or a new one.
func (in *intruder) record(kind string) []byte {
	// With the scope of all objects, whoever has an object's payload may log it and read it.
	if kind != "object" && in.IntN(4) == 0 {
		theirs := slices.DeleteFunc(slices.Concat(in.team.logged, in.team.next), func(r signedRecord) bool { return r.kind != kind })
		line := pick(in, theirs...).line
		switch kind {
		case "trust-chain":
			return pick(in, line, withFields(line, map[string]any{"chain_did": fmt.Sprint("did:soul:b-copy", in.IntN(9))}))
		case "diary":
			return pick(in, line, withFields(line, withoutText), withFields(line, map[string]any{"id": pick(in, entryIDs...)}))
		}
		return line
	}
	key := in.key()
	switch kind {
	case "trust-chain":
		chain := sample.NewChain("did:soul:"+pick(in, "a-chain", "a-new", "b-0", "b-1"), sample.Key(key), logtest.Epoch)
		return sample.Lines(chain.Grow(1 + in.IntN(3))...)
	case "diary":
		return diaryEntry(key, pick(in, entryIDs...), "text")
	case "event":
		return sample.EventLine(sample.Event(sample.Key(key), in.IntN(3), "text"))
	case "object":
		return sample.Object(pick(in, "a-agent", "b-0"), fmt.Sprint("payload ", in.IntN(3)))
	case "reference":
		return sample.Reference(sample.Key(key), pick(in, "a-agent", "b-0", "b-1"), in.IntN(3), secret, "text")
	case "ledger":
		return in.ledgerEntry(key)
	}
	return in.statement(key)
}

func (in *intruder) ledgerEntry(key string) []byte {
	e := sample.LedgerEntry{
		Tenant:  pick(in, "a", "b", "b"),
		Subject: pick(in, caseSubject, ownSubject("a-0"), fmt.Sprintf("00000000-0000-4000-8000-%012d", in.IntN(99))),
		Seq:     pick(in, 1, 1, 2, 3),
		Actor:   pick(in, "a-0", "a-1", "b-0", fmt.Sprint("b-", in.IntN(99))),
	}
	switch in.IntN(4) {
	case 0:
		return e.Sign(nil)
	case 1, 2:
		e = e.Rotation(sample.Key(pick(in, key, key, in.key())), pick(in, nil, sample.Key(in.key())), pick(in, "SCHEDULED", "COMPROMISED"), longAgo)
	}
	return e.Sign(sample.Key(key))
}

// target returns the header of a record that a statement can be about.
func (in *intruder) target() *record.Header {
	r := pick(in, pick(in, in.team.logged...), signedRecord{"diary", diaryEntry(pick(in, ownKeys...), pick(in, entryIDs...), "text")})
	return logtest.Header(r.kind, r.line)
}

func (in *intruder) statement(key string) []byte {
	n, signer, target := in.notary, logtest.Signer(key), in.target()
	switch in.IntN(6) {
	case 0:
		if slices.Contains(ownKeys[:2], key) { // It keeps these, so that it can go on writing.
			signer = logtest.Signer(pick(in, teamKeys...))
		}
		return n.Revoke(signer, signer.Key, 0)
	case 1:
		return n.Rotate(target.History, signer, logtest.Signer(in.key()))
	case 2:
		return n.Rotate(schema.History{Kind: "trust-chain", Subject: "did:soul:" + pick(in, "a-chain", "b-0")}, signer, logtest.Signer(in.key()), 1)
	case 3:
		return n.Sign(logtest.About(record.Retag, target), signer, nil, &record.Values{Importance: 1})
	case 4:
		s := logtest.About(record.Supersede, target)
		s.By = in.target().ID
		return n.Sign(s, signer, nil, nil)
	}
	index := in.IntN(len(in.team.logged))
	target = logtest.Header(in.team.logged[index].kind, in.team.logged[index].line)
	if in.IntN(2) == 0 {
		return n.Erase(target, uint64(index))
	}
	s := logtest.About(record.Reattest, target)
	s.Index = new(uint64(index))
	return n.Sign(s, signer, fixture.Must(signing.NewSigner("ml-dsa-44", make([]byte, 32))), nil)
}
