// Package event is the kind for COSE_Sign1 messages under Ed25519: Cairn's, and plain ones. It does no I/O.
//
// A message is content, kept as it was received and addressed by its SHA-256. That
// address covers bytes that no signature does, so a record is named by the hash of
// what was signed instead, and a rewrapped copy is the same record. The signature
// takes the message to check. The history is named by the signer's first key.
package event

import (
	"cmp"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
)

// Name is the kind's name in leaves and routes.
const Name = "event"

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, Holder: record.NamedByKey, SignsContent: true, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

// Its further abilities.
var (
	_ record.Sniffer   = format{}
	_ record.Reopener  = format{}
	_ inquiry.Comparer = format{}
)

func (format) Claims(has func(string) bool) bool { return has("cose") }

// entry implements record.Record.
type entry struct {
	header                 record.Header
	public                 public
	raw, signed, signature []byte // nil if it was opened from a leaf
	loose                  bool   // see message.loose
}

type public struct {
	Address   schema.Hash `cbor:"1,keyasint,omitzero"`
	Signed    schema.Hash `cbor:"2,keyasint"`
	Key       signing.Key `cbor:"3,keyasint"`
	Algorithm int         `cbor:"4,keyasint"`
	Sort      string      `cbor:"5,keyasint"`
	EventID   schema.Hash `cbor:"6,keyasint,omitzero"`
	// Intricate says that the message has more nesting, or more items in an array or map, than a verifier of leaf format 1 decodes.
	Intricate bool `cbor:"7,keyasint,omitempty"`
}

func newEntry(p public) *entry {
	e := &entry{public: p}
	// The id covers all that the leaf says of the signed bytes, so a leaf that misstates them is another record's.
	p.Address, p.Intricate = schema.Hash{}, false
	author := p.Key.String()
	e.header = record.Header{
		History: schema.History{Kind: Name, Subject: author}, ID: schema.RecordID(Name, author, detcbor.Marshal(&p)),
		Key: p.Key, Place: fmt.Sprintf("event %.20s", e.public.Address), Action: p.Sort, ContentHash: &e.public.Address,
	}
	if e.public.Intricate {
		e.header.BeyondFormat1 = "has over 128 levels, or over 131,072 items in an array or map"
	}
	return e
}

// Sniff reports whether a file is one message, or messages in hexadecimal or base64.
func (format) Sniff(data []byte) bool { return isBinary(data) || isPrinted(data) }

// Parse reads one message, messages in hexadecimal or base64, or JSON objects that hold one
// each in either of those, with the key if the message does not carry it.
func (format) Parse(data []byte, opts record.Options) (*record.File, error) {
	if isBinary(data) {
		e, err := read(data, signing.Key{})
		if err != nil {
			return nil, record.At(0, err)
		}
		file := &record.File{Records: []record.Record{e}}
		e.noteLoose(file)
		return file, nil
	}
	if isPrinted(data) {
		return parsePrinted(data, opts)
	}
	return jsonrecord.Read(data, opts, []string{"cose", "key"}, fromJSON)
}

func fromJSON(f *jsonrecord.Fields) record.Record {
	var key signing.Key
	var err error
	if text := f.Text("key"); text != "" {
		key, err = signing.ReadKey(text)
		f.Require(err == nil && key.Algorithm == signing.AlgEd25519, `key is not an Ed25519 public key, such as "ed25519:" and 32 bytes in base64`)
	}
	f.Require(!f.Get("cose").Null(), "cose must hold the message, without which its signature cannot be checked")
	spelled := f.Text("cose")
	raw, err := encodingOf(spelled).decode(nil, spelled)
	f.Require(err == nil, "cose is neither standard base64 with padding nor hexadecimal")
	e, err := read(raw, key)
	f.Fail(err)
	if err == nil {
		e.noteLoose(f.File)
	}
	return e
}

// noteLoose counts the entry in its file if a part of it is outside the signature.
func (e *entry) noteLoose(file *record.File) {
	if e.loose {
		file.Loose++
		file.LoosePart = "an unprotected header, which the signature does not cover"
	}
}

// read makes the record of one message. The key may be zero if the message carries its own. It checks no
// signature.
func read(raw []byte, key signing.Key) (*entry, error) {
	if e, err := readWith(format1Decoder, raw, key); err == nil {
		return e, nil
	}
	return readWith(fullDecoder, raw, key)
}

func readWith(decoder cbor.DecMode, raw []byte, key signing.Key) (*entry, error) {
	m, err := decode(decoder, raw)
	if err != nil {
		return nil, err
	}
	if kid := m.keyID(); len(kid) == ed25519.PublicKeySize {
		key = cmp.Or(key, signing.Ed25519(kid))
	}
	contentType := value[string](m.protected, labelContentType)
	p := public{Address: sha256.Sum256(raw), Key: key, Algorithm: m.algorithm(), Sort: sortOf(contentType), Intricate: decoder != format1Decoder}
	external := ""
	switch {
	case len(m.signature) != ed25519.SignatureSize:
		return nil, record.Faultf(record.Invalid, "bad-field", "its signature does not have the 64 bytes of Ed25519")
	case strings.HasPrefix(contentType, "application/pinlog-"):
		return nil, badField("it is a statement, not an event")
	case p.Sort != sortPlain:
		external = contentType
		if p.EventID, err = checkCairn(m, p.Sort, []byte(key.Bytes)); err != nil {
			return nil, err
		}
	case key == signing.Key{}:
		return nil, record.Faultf(record.Unusable, "no-key", `its kid is not a public key, so give the message with its key: {"cose": "<base64>", "key": "ed25519:<base64>"}`)
	}
	signed := m.signed(external)
	p.Signed = sha256.Sum256(signed)
	e := newEntry(p)
	e.raw, e.signed, e.signature = raw, signed, m.signature
	e.loose = m.loose()
	return e, nil
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	knownAlgorithm := p.Key.Algorithm == signing.AlgEd25519 && (p.Algorithm == algEdDSA || p.Algorithm == algEd25519)
	knownSort := p.Sort == sortPlain || slices.Contains(cairnSorts, p.Sort)
	idFits := (p.Sort == sortEvent) == (p.EventID != schema.Hash{})
	if p.Address == (schema.Hash{}) || !knownAlgorithm || !knownSort || !idFits {
		return nil, errors.New("the event's address, key, algorithm or sort breaks a field rule")
	}
	e := newEntry(p)
	e.header.Unchecked = true
	return e, nil
}

func (format) Reopen(r record.Record, content []byte) (record.Record, error) {
	return read(content, r.Header().Key)
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Public() []byte         { return detcbor.Marshal(&e.public) }
func (e *entry) Content() []byte        { return e.raw }

func (e *entry) Verify() error {
	err := e.public.Key.Check()
	if e.raw != nil {
		err = e.public.Key.Verify(e.signed, e.signature)
	}
	if err == nil {
		return nil
	}
	if cause := e.likelyCause(); cause != "" {
		err = fmt.Errorf("%w; %s", err, cause)
	}
	return record.Faultf(record.Invalid, "bad-signature", "%s: %v", e.header.Place, err)
}

func (e *entry) JSON(withContent bool) []byte {
	fields := map[string]any{"address": e.public.Address, "key": e.public.Key.String(), "algorithm": e.public.Algorithm}
	if withContent && e.raw != nil {
		fields = map[string]any{"cose": e.raw, "key": fields["key"]}
	}
	line, _ := json.Marshal(fields) // these types always encode
	return line
}

func (e *entry) Apply(*schema.Leaf, time.Time) (record.Applied, error) {
	return record.Applied{}, nil
}

// Admit accepts a record once, and each of Cairn's event ids once from each signer.
func (e *entry) Admit(subject string, state record.State) error {
	name := "record " + e.header.ID.String()
	if e.public.Sort == sortEvent {
		name = "event " + e.public.EventID.String() + subject
	}
	taken, err := record.Claim(state, name, nil)
	if taken {
		return record.Faultf(record.Conflict, "fork", "%s has an event_id that its signer has already used for another event", e.header.Place)
	}
	// With a supplied key, one message could verify under two. The first keeps the address.
	_, addressErr := record.Claim(state, record.AddressKey(e.public.Address), e.header.ID[:])
	return cmp.Or(err, addressErr)
}

func (format) Compare(records []record.Record, logged *inquiry.Logged) (inquiry.Comparison, error) {
	return inquiry.CompareSets(records, logged, "event", "events"), nil
}
