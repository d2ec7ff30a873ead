// Package ledger is the kind for CaseHub's ledger entries. It does no I/O.
//
// An entry's canonical bytes are its fields joined by pipes. Its digest is the SHA-256
// of a zero byte and those, and its signature, if it has one, is of the bytes themselves.
// They are content, so the signature takes the content to check. All that a leaf says
// of an entry is read from them, never from the JSON's labels, and its id covers that.
//
// A history is one subject of one tenant, "<tenant>/<subject>", numbered from 1. An actor's
// own subject holds its rotations and bindings. Those count in every tenant, so all
// tenants share that history, which is named by the subject alone.
package ledger

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// Name is the kind's name in leaves and routes.
const Name = "ledger"

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, SignsContent: true, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

// Its further abilities.
var (
	_ record.Reopener  = format{}
	_ record.Orderer   = format{}
	_ record.Sorter    = format{}
	_ record.Numberer  = format{}
	_ record.KeyKeeper = format{}
	_ inquiry.Comparer = format{}
	_ inquiry.Sharer   = format{}
)

func (format) Claims(has func(string) bool) bool { return has("subjectId") || has("sequenceNumber") }

// What an entry is, besides CaseHub's entry types.
const (
	rotation = "rotation"
	binding  = "binding"
)

var entryTypes = []string{"COMMAND", "EVENT", "ATTESTATION"}

// entry implements record.Record.
type entry struct {
	header  record.Header
	public  public
	content []byte // a zero byte and the canonical bytes; nil if it was opened from a leaf
	line    []byte // its JSON, if it came as that
	flaw    error  // a digest or key reference that does not fit; reported by Verify
}

type public struct {
	Tenant  string            `cbor:"1,keyasint"`
	Subject string            `cbor:"2,keyasint"`
	Seq     uint64            `cbor:"3,keyasint"`
	Digest  schema.Hash       `cbor:"4,keyasint"`
	Type    string            `cbor:"5,keyasint"`
	Actor   string            `cbor:"6,keyasint,omitempty"` // the actor's own subject, since its id may name a person
	Time    int64             `cbor:"7,keyasint"`           // occurredAt, in Unix milliseconds
	Key     signing.Key       `cbor:"8,keyasint,omitzero"`
	Change  *record.KeyChange `cbor:"9,keyasint,omitzero"`
	// ActorPipes is the number of pipes in the actor's id. It lets a leaf alone show that it needs format 2.
	ActorPipes uint64 `cbor:"12,keyasint,omitempty"`

	// The record's id does not cover the rest.
	Signature   []byte `cbor:"10,keyasint,omitempty"`
	Endorsement []byte `cbor:"11,keyasint,omitempty"`
	// Skips says that the numbers before this entry's are in its subject's other history. See sequence.go.
	Skips bool `cbor:"13,keyasint,omitempty"`
}

func (p *public) signed() bool   { return p.Key != signing.Key{} }
func (p *public) aboutKey() bool { return p.Type == rotation || p.Type == binding }

// ofKeys reports whether a history is an actor's own, and not one of a tenant's subjects.
func ofKeys(subject string) bool { return !strings.Contains(subject, "/") }

func (format) OfKeys(subject string) bool { return ofKeys(subject) }

func newEntry(p public, content []byte) *entry {
	e := &entry{public: p, content: content}
	h := &e.header
	*h = record.Header{
		History: schema.History{Kind: Name, Subject: p.Tenant + "/" + p.Subject}, Key: p.Key, Place: fmt.Sprint("seq ", p.Seq),
		Action: p.Type, Actor: p.Actor, ContentHash: &e.public.Digest, Unchecked: content == nil && p.signed(), Endorsement: p.Endorsement,
		Dated: p.Time, AboutKey: p.aboutKey(), Change: p.Change,
	}
	switch {
	case p.ActorPipes > 0:
		h.BeyondFormat1 = "has a pipe in its actorId"
	case p.Endorsement != nil && !p.aboutKey():
		h.BeyondFormat1 = "is not signed by its actor's key, and rests on the operator's endorsement"
	case p.Skips:
		h.BeyondFormat1 = "shares its subject's numbers with another actor's entries"
	}
	if p.Actor != "" {
		h.Related = &schema.History{Kind: Name, Subject: p.Actor}
	}
	if isDerived(p.Subject) {
		h.Sibling = &schema.History{Kind: Name, Subject: p.Subject}
	}
	if p.Actor != "" && p.Subject == p.Actor {
		h.History, h.Sibling = *h.Related, new(h.History)
		h.Place = fmt.Sprintf("seq %d in tenant %s", p.Seq, text.Printable(p.Tenant))
	}
	p.Signature, p.Endorsement, p.Skips = nil, nil, false
	h.ID = schema.RecordID(Name, "", detcbor.Marshal(&p))
	return e
}

// fromCanonical makes the entry that some canonical bytes are.
func fromCanonical(canonical string, key signing.Key, signature []byte) (*entry, error) {
	p, err := readCanonical(canonical)
	content := append([]byte{0}, canonical...)
	p.Digest = sha256.Sum256(content)
	p.Key = key
	p.Signature = signature
	return newEntry(p, content), err
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	if !p.wellFormed() {
		return nil, errors.New("the ledger entry breaks a field rule")
	}
	return newEntry(p, nil), nil
}

// wellFormed reports whether a public part is one that parsing an entry could have given.
func (p *public) wellFormed() bool {
	named := isTenant(p.Tenant) && text.IsUUID(p.Subject) && (p.Actor == "" || text.IsUUID(p.Actor)) && p.Seq > 0
	endorsementFits := p.Endorsement != nil && p.Actor != "" || p.Endorsement == nil && p.ActorPipes == 0
	typed := slices.Contains(entryTypes, p.Type)
	if p.aboutKey() {
		typed = p.Subject == p.Actor
	}
	changeFits := (p.Type == rotation) == (p.Change != nil)
	signatureFits := p.signed() == (len(p.Signature) > 0)
	return named && endorsementFits && typed && changeFits && signatureFits
}

func (format) Reopen(r record.Record, content []byte) (record.Record, error) {
	p := r.(*entry).public
	e, err := fromCanonical(strings.TrimPrefix(string(content), "\x00"), p.Key, p.Signature)
	whole := e.public
	whole.Endorsement, whole.Skips = p.Endorsement, p.Skips
	return newEntry(whole, e.content), err
}

// Endorsable and Endorsed implement record.Endorsable.
func (e *entry) Endorsable() bool { return e.public.Actor != "" }

func (e *entry) Endorsed(signature []byte) record.Record {
	p := e.public
	p.Endorsement = signature
	return newEntry(p, e.content)
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Public() []byte         { return detcbor.Marshal(&e.public) }
func (e *entry) Content() []byte        { return e.content }

func (e *entry) Verify() error {
	p := &e.public
	if e.flaw != nil || !p.signed() {
		return e.flaw
	}
	err := p.Key.Check()
	if e.content != nil {
		err = p.Key.Verify(e.content[1:], p.Signature)
	}
	if err != nil {
		return e.badSignature(err)
	}
	return nil
}

// name returns the entry's place with its history, for messages about a file that holds many.
func (e *entry) name() string {
	return e.header.Place + " of " + text.Printable(e.header.History.Subject)
}

func (e *entry) JSON(withContent bool) []byte {
	if withContent && e.line != nil {
		return e.line
	}
	if withContent && e.content != nil {
		return e.relabel()
	}
	line, _ := json.Marshal(e.publicFields()) // these types always encode
	return line
}

// publicFields returns the members of the entry's JSON that its leaf has.
func (e *entry) publicFields() map[string]any {
	p := &e.public
	fields := map[string]any{"tenancyId": p.Tenant, "subjectId": p.Subject, "sequenceNumber": p.Seq, "digest": hex.EncodeToString(p.Digest[:])}
	if p.signed() {
		fields["agentSignature"], fields["agentPublicKey"], fields["agentKeyRef"] = p.Signature, p.Key.SPKI(), p.Key.Ref()
	}
	if c := p.Change; c != nil {
		fields["previousKeyRef"], fields["newKeyRef"], fields["reason"] = c.Previous, c.Next, reasons[c.Compromised]
	}
	return fields
}
