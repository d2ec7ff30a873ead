package logtest

import (
	"crypto/ed25519"
	"net/http"
	"strings"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest/forge"
)

// Signer returns the key that sample.Key gives for a seed.
func Signer(seed string) *signing.Signer {
	return fixture.Must(signing.NewSigner(signing.AlgEd25519, sample.Key(seed)[:ed25519.SeedSize]))
}

// Header returns the header of the one record in a line.
func Header(kind string, line []byte) *record.Header { return forge.Parse(kind, line)[0].Header() }

// A Notary signs statements for one log.
type Notary struct {
	Origin   string
	Operator *signing.Signer
}

// Notary returns the log's notary.
func (l *Log) Notary() Notary {
	return Notary{l.Running.Origin(), fixture.Must(keyfile.Parse(l.File("log.key")))}
}

// Sign returns a statement's JSON. It is the operator's if they are the signer.
func (n Notary) Sign(s record.Statement, signer, newKey *signing.Signer, values *record.Values) []byte {
	s.Origin, s.Operator = n.Origin, s.Operator || signer == n.Operator
	return fixture.Must(kinds.SignStatement(s, signer, newKey, values)).JSON(true)
}

// Rotate changes the key of a history. A chain's needs its last seq.
func (n Notary) Rotate(h schema.History, from, to *signing.Signer, lastSeq ...uint64) []byte {
	s := record.Statement{Action: record.Rotate, Kind: h.Kind, Subject: h.Subject, Key: to.Key}
	if lastSeq != nil {
		s.LastSeq = &lastSeq[0]
	}
	if from == n.Operator {
		to = nil
	}
	return n.Sign(s, from, to, nil)
}

// Revoke revokes a key from an index on.
func (n Notary) Revoke(signer *signing.Signer, key signing.Key, from uint64) []byte {
	return n.Sign(record.Statement{Action: record.Revoke, Kind: record.KindKey, Subject: key.String(), Index: &from}, signer, nil, nil)
}

// About returns a statement about a record, for Sign.
func About(action string, h *record.Header) record.Statement {
	return record.Statement{Action: action, Kind: h.History.Kind, Subject: h.History.Subject, Record: h.ID}
}

// Supersede replaces one diary entry by another.
func (n Notary) Supersede(signer *signing.Signer, old, replacement []byte) []byte {
	s := About(record.Supersede, Header("diary", old))
	s.By = Header("diary", replacement).ID
	return n.Sign(s, signer, nil, nil)
}

// Erase erases the record at an index.
func (n Notary) Erase(h *record.Header, index uint64) []byte {
	s := About(record.Erase, h)
	s.Index = &index
	return n.Sign(s, n.Operator, nil, nil)
}

// Admin sends a request with the admin token.
func (l *Log) Admin(method, path string, body []byte) *Answer {
	return Do(l.t.Context(), method, l.URL+path, strings.TrimSpace(string(l.File("admin.token"))), body)
}

// State sends statements with the admin token.
func (l *Log) State(statements ...[]byte) *Answer {
	return l.Admin(http.MethodPost, "/v1/entries/statement", sample.Lines(statements...))
}
