// Package statement is the kind for pinlog's own records. Nothing in a log changes
// in place, so a change of key, a correction or an erasure is a statement. It does no I/O.
//
// A statement is a tagged COSE_Sign1 (RFC 9052) in deterministic CBOR. Its
// protected header is exactly {1: algorithm, 3: context, 4: the public key}, and
// its unprotected one is empty. The payload names the log's origin, an action and
// the history that the statement joins; leaf.cddl gives its fields. Where it brings
// in a new key, that key signs the payload too, so no one can be given a key unasked.
package statement

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/trustchain"
)

// Name is the kind's name in leaves and routes.
const Name = schema.KindStatement

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

var _ record.Sniffer = format{}

// The contexts. The log's key signs checkpoints too, but those are text, and what COSE signs is not.
const (
	contextAuthor   = "application/pinlog-statement+cbor"
	contextOperator = "application/pinlog-operator-statement+cbor"
	consentLabel    = "pinlog/v1/consent"
	tagSign1        = 0xd2 // CBOR tag 18
	nonceSize       = 16
)

// algorithms has COSE's numbers.
var algorithms = map[int]string{-19: signing.AlgEd25519, -48: "ml-dsa-44", -49: "ml-dsa-65", -50: "ml-dsa-87"}

type message struct {
	_           struct{} `cbor:",toarray"`
	Protected   []byte
	Unprotected struct{}
	Payload     []byte
	Signature   []byte
}

type protected struct {
	Algorithm int    `cbor:"1,keyasint"`
	Context   string `cbor:"3,keyasint"`
	Key       []byte `cbor:"4,keyasint"`
}

// signed returns the bytes that the signature covers, which COSE calls the Sig_structure.
func (m *message) signed() []byte {
	return detcbor.Marshal(&[]any{"Signature1", m.Protected, []byte{}, m.Payload})
}

// consented returns what a new key signs. That includes the signer's key, so that nobody else can use the
// consent.
func consented(s record.Statement, signer signing.Key) []byte {
	s.Consent = nil
	return detcbor.Marshal(&[]any{consentLabel, signer, detcbor.Marshal(&s)})
}

// Sign returns a statement as a record. newKey, if not nil, becomes its Key and consents.
// values, if not nil, are what it sets.
//
// Deprecated: Its parameters' types are internal to pinlog, so other programs cannot call it.
// Package client signs statements.
func Sign(s record.Statement, signer, newKey *signing.Signer, values *record.Values) (record.Record, error) {
	random := func() []byte {
		b := make([]byte, nonceSize)
		_, _ = rand.Read(b) // it never fails
		return b
	}
	if s.Nonce == nil {
		s.Nonce = random()
	}
	if values != nil {
		values = &record.Values{Salt: random(), Tags: values.Tags, Importance: values.Importance}
		s.Values = sha256.Sum256(detcbor.Marshal(values))
		s.Changes = changes(values)
	}
	var err error
	if newKey != nil {
		s.Key = newKey.Key
		if s.Consent, err = newKey.Sign(consented(s, signer.Key)); err != nil {
			return nil, err
		}
	}
	header := protected{Context: contextAuthor, Key: []byte(signer.Key.Bytes)}
	if s.Operator {
		header.Context = contextOperator
	}
	for number, name := range algorithms {
		if name == signer.Key.Algorithm {
			header.Algorithm = number
		}
	}
	m := message{Protected: detcbor.Marshal(&header), Payload: detcbor.Marshal(&s)}
	if m.Signature, err = signer.Sign(m.signed()); err != nil {
		return nil, err
	}
	r, err := decode(append([]byte{tagSign1}, detcbor.Marshal(&m)...))
	if err != nil {
		return nil, err
	}
	r.values = values
	return r, r.Verify()
}

// entry implements record.Record.
type entry struct {
	header  record.Header
	raw     []byte
	message message
	values  *record.Values // nil if it came without
}

func (format) Sniff(data []byte) bool {
	start := data[:min(len(data), 80)]
	return len(data) > 0 && data[0] == tagSign1 && bytes.Contains(start, []byte("application/pinlog-"))
}

// decode reads a statement without checking its signature. It accepts one encoding only, so a statement cannot
// be rewrapped.
func decode(raw []byte) (*entry, error) {
	e := &entry{raw: raw}
	var header protected
	s := &record.Statement{}
	if len(raw) == 0 || raw[0] != tagSign1 || detcbor.Unmarshal(raw[1:], &e.message) != nil || detcbor.Unmarshal(e.message.Protected, &header) != nil {
		return nil, errors.New("it is not a statement: a tagged COSE_Sign1 in deterministic CBOR, with pinlog's header")
	}
	if header.Context != contextAuthor && header.Context != contextOperator {
		return nil, fmt.Errorf("it is not a statement: its context is %.60q", header.Context)
	}
	if err := detcbor.Unmarshal(e.message.Payload, s); err != nil {
		return nil, fmt.Errorf("the statement's payload: %w", err)
	}
	s.Operator = header.Context == contextOperator
	key := signing.Key{Algorithm: algorithms[header.Algorithm], Bytes: cbor.ByteString(header.Key)}
	e.header = record.Header{
		History: schema.History{Kind: s.Kind, Subject: s.Subject}, ID: schema.RecordID(Name, key.String(), e.message.signed()),
		Key: key, Place: fmt.Sprintf("the %.20s statement", s.Action), Action: s.Action, Actor: s.Actor, Statement: s,
	}
	if s.Values != (schema.Hash{}) {
		e.header.ContentHash = &s.Values
	}
	if s.Action == record.Erase && s.Kind == trustchain.Name {
		e.header.BeyondFormat1 = "erases the payload of a chain's entry"
	}
	return e, nil
}

func (format) Open(public []byte) (record.Record, error) {
	var raw []byte
	if err := detcbor.Unmarshal(public, &raw); err != nil {
		return nil, err
	}
	e, err := decode(raw)
	if err != nil {
		return nil, err
	}
	// Checked here as well as in Verify, since a scan skips signatures and still relies on the fields.
	return e, checkFields(&e.header)
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Public() []byte         { return detcbor.Marshal(&e.raw) }

func (e *entry) Content() []byte {
	if e.values == nil {
		return nil
	}
	return detcbor.Marshal(e.values)
}

func (e *entry) Verify() error {
	h, s := &e.header, e.header.Statement
	if err := h.Key.Verify(e.message.signed(), e.message.Signature); err != nil {
		return record.Faultf(record.Invalid, "bad-signature", "%s: %v", h.Place, err)
	}
	if err := checkFields(h); err != nil {
		return err
	}
	if s.Consent != nil {
		if err := s.Key.Verify(consented(*s, h.Key), s.Consent); err != nil {
			return record.Faultf(record.Invalid, "bad-signature", "%s: the new key's consent: %v", h.Place, err)
		}
	}
	return checkValues(h, e.values)
}

// Apply is not called: what a statement does to its history is in package rules and in that history's kind.
func (e *entry) Apply(*schema.Leaf, time.Time) (record.Applied, error) {
	return record.Applied{}, nil
}

// Admit accepts a statement once, so that it cannot be replayed.
func (e *entry) Admit(_ string, state record.State) error {
	taken, err := record.Claim(state, "statement "+e.header.ID.String(), nil)
	if taken {
		return record.Faultf(record.Conflict, "replayed", "%s is already logged", e.header.Place)
	}
	return err
}
