// Package trustchain is the kind for Soul Protocol's trust chains. It does no I/O.
//
// An entry's signed bytes are one JSON object of eight fields, as Python's
// json.dumps writes them with sorted keys, no spaces and ASCII only:
//
//	{"action":…,"actor_did":…,"algorithm":…,"payload_hash":…,"prev_hash":…,"public_key":…,"seq":…,"timestamp":…}
//
// Ed25519 signs them, and their SHA-256 is the entry hash that the next entry
// holds as prev_hash. A leaf keeps those bytes and the signature. The history is
// the chain's DID, bound to the key of its seq 0 until a statement changes that.
//
// That DID is nearly always the entry's actor_did. An entry by another actor is
// called delegated. It belongs to the chain that it links into, which its leaf names.
// A soul may also have an empty DID. Its chain is then named by its first key, as a did:key.
package trustchain

import (
	"cmp"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/internal/encoding/jsonin"
	"example.com/pinlog/schema"
)

// Name is the kind's name in leaves and routes.
const Name = "trust-chain"

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, Holder: record.HeldByFirstKey, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

// Its further abilities.
var (
	_ record.Assembler  = format{}
	_ record.Restorer   = format{}
	_ record.Orderer    = format{}
	_ record.HashChain  = format{}
	_ record.Streamer   = format{}
	_ inquiry.Comparer  = format{}
	_ record.Restricted = (*entry)(nil)
)

const maxDID = 1024 // bytes

// An Entry is what an author decides about one link of a chain.
type Entry struct {
	Seq         uint64
	Time        time.Time
	DID         string
	Action      string
	PayloadHash [sha256.Size]byte
	PrevHash    [sha256.Size]byte // zero at seq 0
}

// Sign returns the entry as one line of JSON, ready for a log or a chain.json,
// and its entry hash, which is the next entry's PrevHash. Like [ed25519.Sign], it
// panics if the key does not have the size of one.
func (e Entry) Sign(key ed25519.PrivateKey) (line []byte, hash [sha256.Size]byte) {
	f := fields{
		action: e.Action, did: e.DID, algorithm: "ed25519", seq: e.Seq, time: e.Time,
		payloadHash: hex.EncodeToString(e.PayloadHash[:]),
		prevHash:    hex.EncodeToString(e.PrevHash[:]),
		publicKey:   base64.StdEncoding.EncodeToString(key[ed25519.SeedSize:]),
	}
	signed := f.encode()
	r := newEntry(f, public{Signed: signed, Signature: ed25519.Sign(key, signed)})
	return r.JSON(false), r.link.Hash
}

// entry implements record.Record.
type entry struct {
	header record.Header
	link   record.Link
	public public
	// encoded is public in CBOR, if the entry comes from a leaf.
	encoded []byte
	actor   string // its actor_did
	// payload is the line whose hash is its payload_hash, or nil if it came without.
	payload []byte
	// unsigned says that the file has no signature for it, as opposed to a wrong one.
	unsigned bool
	// timestamp is as its file spells it, or nil if the entry comes from a leaf.
	timestamp jsonin.Value
	// stated says that its file names the chain that it belongs to.
	stated bool
	flaw   *record.Fault // a field rule that fails; reported by Verify, so that faults come in file order
}

type public struct {
	Signed    []byte `cbor:"1,keyasint"`
	Signature []byte `cbor:"2,keyasint"`
	Chain     string `cbor:"3,keyasint,omitempty"` // the DID of a delegated entry's chain
}

// newEntry makes the record of a public part, whose signed fields are f. It checks no signature.
func newEntry(f fields, p public) *entry {
	e := &entry{public: p, actor: f.did}
	previous, previousOK := parseHash(f.prevHash)
	payload, payloadOK := parseHash(f.payloadHash)
	e.link = record.Link{Seq: f.seq, Time: f.time, Hash: sha256.Sum256(p.Signed), Previous: previous, Payload: payload}
	key := signing.Ed25519(decodeBase64(f.publicKey))
	e.header = record.Header{
		Key:    key,
		Place:  "seq " + strconv.FormatUint(f.seq, 10),
		Action: f.action,
		Link:   &e.link,
	}
	e.place(cmp.Or(p.Chain, f.did))
	// Soul Protocol takes any text in these fields. A public log must not.
	switch {
	case !strings.EqualFold(f.algorithm, "ed25519"):
		e.flaw = unusableAt(&e.header, "bad-signature", "bad signature")
	case !payloadOK || !previousOK:
		e.flaw = unusableAt(&e.header, "bad-field", "a hash that is not 64 lower-case hexadecimal digits")
	}
	return e
}

// place puts a new entry into the chain with a DID. If that is not its actor's, nothing that is signed
// names the chain, so the record's id does: the same entry in another chain is another record.
func (e *entry) place(chain string) {
	h, covered := &e.header, e.public.Signed
	e.encoded = nil
	e.public.Chain, h.Actor, h.BeyondFormat1 = "", "", ""
	if chain != e.actor {
		e.public.Chain, h.Actor = chain, e.actor
		covered = slices.Concat(covered, []byte(chain))
	}
	h.History = schema.History{Kind: Name, Subject: chain}
	h.ID = schema.RecordID(Name, h.Key.String(), covered)
	switch {
	case e.actor == "":
		h.BeyondFormat1 = "has an empty actor_did"
	case chain != e.actor:
		h.BeyondFormat1 = "has another actor_did than its chain"
	case h.Action == "":
		h.BeyondFormat1 = "has an empty action"
	}
}

// isOwn reports whether what is signed in the entry names its chain, by its DID or else by its key.
func (e *entry) isOwn() bool {
	return e.public.Chain == "" || e.actor == "" && e.public.Chain == e.header.Key.DID()
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	f, err := decodeSigned(p.Signed)
	if err != nil {
		return nil, err
	}
	if p.Chain != "" && p.Chain == f.did {
		return nil, errors.New("the entry is marked as delegated, but its actor is the chain's DID")
	}
	e := newEntry(f, p)
	e.encoded = data
	return e, nil
}

// openHead reads only what the rules need of a leaf that has already been checked.
func openHead(data []byte) (record.Link, signing.Key, error) {
	var p public
	if err := detcbor.Peek(data, &p); err != nil {
		return record.Link{}, signing.Key{}, err
	}
	f, err := splitSigned(p.Signed)
	return record.Link{Seq: f.seq, Time: f.time, Hash: sha256.Sum256(p.Signed)}, signing.Ed25519(decodeBase64(f.publicKey)), err
}

// invalid returns a fault of the entry, in the words that Soul Protocol has for it.
func (e *entry) invalid(code, reason string) *record.Fault { return invalidAt(&e.header, code, reason) }

func invalidAt(h *record.Header, code, reason string) *record.Fault {
	return record.Faultf(record.Invalid, code, "%s at %s", reason, h.Place)
}

// unusableAt is invalidAt for an entry that its author may well have signed as it is.
func unusableAt(h *record.Header, code, reason string) *record.Fault {
	return record.Faultf(record.Unusable, code, "%s at %s", reason, h.Place)
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Content() []byte        { return e.payload }

func (e *entry) Public() []byte {
	if e.encoded != nil {
		return e.encoded
	}
	return detcbor.Marshal(&e.public)
}

func (e *entry) Verify() error {
	if e.unsigned {
		return unusableAt(&e.header, "bad-signature", "no signature")
	}
	if e.header.Key.Verify(e.public.Signed, e.public.Signature) != nil {
		return e.badSignature()
	}
	if e.flaw != nil {
		return e.flaw
	}
	if did := e.header.History.Subject; did == "" || len(did) > maxDID || !utf8.ValidString(did) {
		return unusableAt(&e.header, "bad-field", "actor_did or chain's did that is not 1 to 1,024 bytes of Unicode")
	}
	return e.checkPayload()
}

func (e *entry) JSON(withContent bool) []byte {
	signed := e.public.Signed
	line := append(make([]byte, 0, len(signed)+104), signed[:len(signed)-1]...)
	line = base64.StdEncoding.AppendEncode(append(line, `,"signature":"`...), e.public.Signature)
	line = append(line, '"')
	if e.public.Chain != "" {
		line = appendString(append(line, `,"`+chainField+`":`...), e.public.Chain)
	}
	if withContent && e.payload != nil {
		line = jsonin.AppendString(append(line, `,"`+payloadField+`":`...), string(e.payload))
	}
	return append(line, '}')
}

// parseHash reads 64 lower-case hexadecimal digits.
func parseHash(s string) (h schema.Hash, ok bool) {
	if len(s) != 2*len(h) || strings.ToLower(s) != s {
		return h, false
	}
	if _, err := hex.Decode(h[:], []byte(s)); err != nil {
		return schema.Hash{}, false
	}
	return h, true
}

// decodeBase64 skips stray characters, as Python does. It returns nil if the rest is not base64.
func decodeBase64(s string) []byte {
	if raw, err := base64.StdEncoding.DecodeString(s); err == nil {
		return raw
	}
	raw, err := base64.StdEncoding.DecodeString(strings.Map(func(r rune) rune {
		if !strings.ContainsRune("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=", r) {
			return -1
		}
		return r
	}, s))
	if err != nil {
		return nil
	}
	return raw
}
