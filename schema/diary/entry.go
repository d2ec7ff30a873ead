// Package diary is the kind for MoltNet's signed diary entries. It does no I/O.
//
// An entry's type, title, content and tags are hashed in one of two forms, which
// the spelling of the hash tells apart: a JSON object named by a CID, or five
// lines named in hexadecimal. Ed25519 signs the hash's text, framed with a nonce.
// A leaf keeps the hash, nonce, key and signature; the hashed bytes are content,
// and stay out of it. The history is named by the author's first key.
package diary

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/moltnet"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// Name is the kind's name in leaves and routes.
const Name = "diary"

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, Holder: record.NamedByKey, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

// Its further abilities.
var (
	_ record.Assembler = format{}
	_ record.Completer = format{}
	_ record.Restorer  = format{}
	_ record.Judge     = format{}
	_ inquiry.Comparer = format{}
)

var types = []string{"episodic", "semantic", "procedural", "reflection", "identity", "soul"}

// Limits, in code points. All but the first are MoltNet's.
const (
	maxName    = 128 // an id or a nonce
	maxTitle   = 255
	maxContent = 100_000
	maxTags    = 20
	maxTag     = 128
)

// An Entry is what an author decides about one diary entry.
type Entry struct {
	ID      string // unique among the author's entries; public
	Type    string // episodic, semantic, procedural, reflection, identity or soul
	Title   string
	Content string
	Tags    []string
	Nonce   string // a fresh UUID; public
}

// Sign returns the entry in the CID form as one line of JSON, ready for a log.
// Like [ed25519.Sign], it panics if the key does not have the size of one.
func (e Entry) Sign(key ed25519.PrivateKey) []byte {
	body := &moltnet.Text{Type: e.Type, Title: e.Title, Content: e.Content, Tags: e.Tags}
	p := public{
		ID: e.ID, Type: e.Type, Hash: sha256.Sum256(body.Hashed(moltnet.FormCID)), Form: moltnet.FormCID,
		Nonce: e.Nonce, Key: signing.Ed25519(key[ed25519.SeedSize:]),
	}
	p.Signature = ed25519.Sign(key, p.signed())
	return newEntry(p, body).JSON(true)
}

// entry implements record.Record.
type entry struct {
	header record.Header
	public public
	text   *moltnet.Text // nil if it came without
	flaw   *record.Fault // the first rule that parsing found broken; reported by Verify
	// listed says that its key is the one that MoltNet lists, which is its author's current one.
	listed bool
}

var _ moltnet.SignedEntry = (*entry)(nil)

// public is the part of an entry that goes into its leaf.
type public struct {
	ID        string      `cbor:"1,keyasint"`
	Type      string      `cbor:"2,keyasint"`
	Hash      schema.Hash `cbor:"3,keyasint"`
	Form      string      `cbor:"4,keyasint"`
	Nonce     string      `cbor:"5,keyasint"`
	Key       signing.Key `cbor:"6,keyasint"`
	Signature []byte      `cbor:"7,keyasint"`
	HashOnly  bool        `cbor:"8,keyasint,omitempty"`
}

func (p *public) signed() []byte { return moltnet.SigningBytes(moltnet.Spell(p.Form, p.Hash), p.Nonce) }

func newEntry(p public, body *moltnet.Text) *entry {
	e := &entry{public: p, text: body}
	author := p.Key.String()
	e.header = record.Header{
		History:     schema.History{Kind: Name, Subject: author},
		ID:          schema.RecordID(Name, author, p.signed()),
		Key:         p.Key,
		Place:       place(p.ID),
		Action:      p.Type,
		ContentHash: &e.public.Hash,
		Signature:   p.Signature,
		Unchecked:   p.HashOnly, // the type is signed only through the hash of the text
	}
	return e
}

func place(id string) string {
	if !isName(id) {
		return "an entry"
	}
	return "entry " + text.Printable(id)
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	if !slices.Contains(types, p.Type) || !isName(p.ID) || !isName(p.Nonce) || p.Key.Algorithm != signing.AlgEd25519 ||
		p.Form != moltnet.FormCID && p.Form != moltnet.FormJoined {
		return nil, errors.New("the diary entry's id, type, form or nonce breaks a field rule")
	}
	return newEntry(p, nil), nil
}

// Restore takes the entry's type from its text. That of an entry which was logged by its hash was only its submitter's word.
func (format) Restore(opened record.Record, content []byte) (record.Record, error) {
	body, ok := moltnet.ParseHashed(content)
	if !ok {
		return nil, errors.New("its content is not the text of a diary entry")
	}
	p := opened.(*entry).public
	p.Type, p.HashOnly = body.Type, false
	return newEntry(p, &body), nil
}

func isName(s string) bool {
	return s != "" && utf8.ValidString(s) && utf8.RuneCountInString(s) <= maxName && !strings.ContainsFunc(s, unicode.IsControl)
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Public() []byte         { return detcbor.Marshal(&e.public) }

// PublicFields implements [moltnet.SignedEntry].
func (e *entry) PublicFields() moltnet.PublicFields {
	p := &e.public
	return moltnet.PublicFields{ID: p.ID, Type: p.Type, ContentHash: moltnet.Spell(p.Form, p.Hash), Nonce: p.Nonce, Signature: p.Signature}
}

func (e *entry) Content() []byte {
	if e.text == nil {
		return nil
	}
	return e.text.Hashed(e.public.Form)
}

func (e *entry) Verify() error {
	if e.flaw != nil {
		return e.flaw
	}
	if e.header.Uncheckable() {
		fault := record.Faultf(record.Unusable, "no-nonce", "%s has no signingNonce, which MoltNet's listings leave out; %s", e.header.Place, nonceRemedy)
		fault.Provisional = true
		return fault
	}
	if err := e.public.Key.Verify(e.public.signed(), e.public.Signature); err != nil {
		return e.badSignature(err)
	}
	return nil
}

func (e *entry) JSON(withContent bool) []byte {
	p := &e.public
	b := jsonin.AppendString([]byte(`{"id":`), p.ID)
	b = jsonin.AppendString(append(b, `,"entryType":`...), p.Type)
	if withContent && e.text != nil {
		b = jsonin.AppendString(append(b, `,"title":`...), e.text.Title)
		b = jsonin.AppendString(append(b, `,"content":`...), e.text.Content)
		b = jsonin.AppendStrings(append(b, `,"tags":`...), e.text.Tags)
		if e.header.Extra != nil {
			b = append(append(b, `,"importance":`...), e.header.Extra...)
		}
	}
	b = jsonin.AppendString(append(b, `,"contentHash":`...), moltnet.Spell(p.Form, p.Hash))
	b = jsonin.AppendString(append(b, `,"contentSignature":`...), base64.StdEncoding.EncodeToString(p.Signature))
	b = jsonin.AppendString(append(b, `,"signingNonce":`...), p.Nonce)
	if e.listed {
		b = jsonin.AppendString(append(b, `,"creator":{"publicKey":`...), p.Key.String())
		return append(b, "}}"...)
	}
	b = jsonin.AppendString(append(b, `,"publicKey":`...), p.Key.String())
	return append(b, '}')
}
