// Package object is the kind for Open-Cognition's canonical objects: bytes named by their
// SHA-256, which references point to. They are not signed. It does no I/O.
//
// Each object is a history of its own, whose subject is its id. A leaf keeps the
// hash, the size, the type and who is said to have made it; the bytes are content.
package object

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
)

// Name is the kind's name in leaves and routes.
const Name = "object"

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

var _ record.Reopener = format{}

func (format) Claims(has func(string) bool) bool { return has("object_type") || has("storage_path") }

var types = []string{"observation", "document", "tool_output", "policy"}

// entry implements record.Record.
type entry struct {
	header  record.Header
	public  public
	payload []byte            // nil if it was opened from a leaf
	rest    map[string]string // the fields that are checked but not kept
}

type public struct {
	Hash    schema.Hash `cbor:"1,keyasint"`
	Size    uint64      `cbor:"2,keyasint"`
	Type    string      `cbor:"3,keyasint,omitempty"`
	Creator string      `cbor:"4,keyasint,omitempty"`
}

func newEntry(p public, payload []byte) *entry {
	e := &entry{public: p, payload: payload}
	e.header = record.Header{
		History: schema.History{Kind: Name, Subject: "sha256:" + hex.EncodeToString(p.Hash[:])},
		ID:      schema.RecordID(Name, "", detcbor.Marshal(&public{Hash: p.Hash, Size: p.Size})),
		Place:   "the " + p.Type + " by " + text.Printable(p.Creator),
		Action:  "create_canonical", Actor: p.Creator, ContentHash: &e.public.Hash,
	}
	return e
}

func (f format) Parse(data []byte, opts record.Options) (*record.File, error) {
	return f.ParseExport(data, opts, func(string) ([]byte, error) {
		return nil, record.Faultf(record.Unusable, "no-payload",
			"it has no payload, so its id cannot be checked; add that field, or give pinlog the export as a file, with the payload files beside it")
	})
}

// ParseExport is Parse for a file that may leave the payloads out, as Open-Cognition's export does. For each
// object without one, it calls fetch with the storage_path. That path has by then been checked to be
// canonical/<object_type>/<yyyy>/<mm>/<dd>/<id>.json. What fetch returns is checked as any payload is.
func (format) ParseExport(data []byte, opts record.Options, fetch func(storagePath string) ([]byte, error)) (*record.File, error) {
	return jsonrecord.Read(data, opts, names, func(f *jsonrecord.Fields) record.Record {
		e := read(f)
		if f.Get("payload").Null() && !f.Failed() {
			payload, err := fetch(e.rest["storage_path"])
			f.Fail(err)
			e.payload = append(e.payload, payload...)
		}
		return e
	})
}

var names = []string{"schema_version", "id", "object_type", "content_type", "size_bytes", "created_at", "created_by", "storage_path", "payload"}

// read makes the record of one object. If the object has no payload, the record's is empty.
func read(f *jsonrecord.Fields) *entry {
	// Open-Cognition reads names in any case and takes the last, so it could see another object than the one checked.
	f.Require(!f.HasLookalike(names), "a field's name differs only in case from one of an object's")
	f.Require(f.Text("schema_version") == "0.1.0", "schema_version must be 0.1.0")
	p := public{Hash: f.Hash("id", "sha256:"), Type: f.Text("object_type"), Creator: f.Text("created_by")}
	f.Require(slices.Contains(types, p.Type), "object_type must be one of "+strings.Join(types, ", "))
	f.Require(record.IsName(p.Creator), "created_by must be 1 to 256 bytes of printable text")
	f.Require(f.Text("content_type") != "", "content_type must not be empty")
	p.Size, _ = f.Get("size_bytes").Uint()
	f.Require(p.Size > 0 && p.Size <= math.MaxInt64, "size_bytes must be a whole number above 0")
	e := newEntry(p, append([]byte{}, f.WrappedBase64("payload")...))
	path := "canonical/" + p.Type + f.Time("created_at").Format("/2006/01/02/") + e.header.History.Subject + ".json"
	f.Require(f.Text("storage_path") == path, "storage_path must be canonical/<object_type>/<yyyy>/<mm>/<dd>/<id>.json, with the UTC date of created_at")
	e.rest = map[string]string{"content_type": f.Text("content_type"), "created_at": f.Text("created_at"), "storage_path": path}
	return e
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	if !slices.Contains(types, p.Type) || !record.IsName(p.Creator) || p.Size == 0 {
		return nil, errors.New("the object's type, creator or size breaks a field rule")
	}
	return newEntry(p, nil), nil
}

func (format) Reopen(r record.Record, content []byte) (record.Record, error) {
	return newEntry(r.(*entry).public, content), nil
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Public() []byte         { return detcbor.Marshal(&e.public) }
func (e *entry) Content() []byte        { return e.payload }

func (e *entry) Verify() error {
	if e.payload != nil && (sha256.Sum256(e.payload) != e.public.Hash || uint64(len(e.payload)) != e.public.Size) {
		return record.Faultf(record.Invalid, "hash-mismatch", "the payload of %s does not have that hash, or not its size_bytes", e.header.History.Subject)
	}
	return nil
}

func (e *entry) JSON(withContent bool) []byte {
	p := &e.public
	fields := map[string]any{"schema_version": "0.1.0", "id": e.header.History.Subject, "object_type": p.Type, "size_bytes": p.Size, "created_by": p.Creator}
	if withContent && e.payload != nil {
		fields["payload"] = e.payload
		for name, value := range e.rest {
			fields[name] = value
		}
	}
	line, _ := json.Marshal(fields) // these types always encode
	return line
}

func (e *entry) Apply(head *schema.Leaf, _ time.Time) (record.Applied, error) {
	if head != nil {
		return record.Applied{}, record.Faultf(record.Conflict, "frozen", "%s is already logged", head.Subject)
	}
	return record.Applied{}, nil
}

func (e *entry) Admit(string, record.State) error { return nil }
