// Package reference is the kind for Open-Cognition's references: an agent's signed
// pointer to an object, with what the agent makes of it. It does no I/O.
//
// Ed25519 signs only the id, the object, the agent and the time, joined by colons. The
// context and the weights are unsigned, so the leaf vouches for them: it holds the hash
// of the whole JSON, which is content, and the record's id covers that hash. The
// history is the agent's, and is bound to the first key that signs for it.
package reference

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/jsonrecord"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/detcbor"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/object"
)

// Name is the kind's name in leaves and routes.
const Name = "reference"

// Kind joins this package to pinlog.
//
// Deprecated: Its type is internal to pinlog, so other programs cannot use it. Use [Name].
var Kind = &record.Kind{Name: Name, Holder: record.HeldByFirstKey, Format: format{}}

// format is the kind's [record.Format].
type format struct{}

// Its further abilities.
var (
	_ record.Reopener  = format{}
	_ record.Completer = format{}
	_ inquiry.Comparer = format{}
)

func (format) Claims(has func(string) bool) bool { return has("canonical_object_id") }

var uuid4 = regexp.MustCompile(`^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$`)

// entry implements record.Record.
type entry struct {
	header  record.Header
	public  public
	content []byte        // nil if it was opened from a leaf
	flaw    *record.Fault // reported by Verify if the signature holds
}

type public struct {
	ID        string      `cbor:"1,keyasint"`
	Object    schema.Hash `cbor:"2,keyasint"`
	Agent     string      `cbor:"3,keyasint"`
	Created   string      `cbor:"4,keyasint"` // as it was spelled
	Key       signing.Key `cbor:"5,keyasint"`
	Signature []byte      `cbor:"6,keyasint"`
	Whole     schema.Hash `cbor:"7,keyasint"`
}

func (p *public) objectID() string { return "sha256:" + hex.EncodeToString(p.Object[:]) }

func (p *public) signed() []byte {
	return []byte(strings.Join([]string{p.ID, p.objectID(), p.Agent, p.Created}, ":"))
}

// check rejects fields that would let the signed text be split at its colons in more than one way.
func (p *public) check() error {
	problem := ""
	switch _, err := time.Parse(time.RFC3339, p.Created); {
	case !uuid4.MatchString(p.ID):
		problem = "id must be a version 4 UUID in lower case"
	case !record.IsName(p.Agent):
		problem = "agent_id must be 1 to 256 bytes of printable text"
	case err != nil || len(p.Created) > 64:
		problem = "created_at is not a time like 2026-01-02T03:04:05Z"
	case p.Key.Algorithm != signing.AlgEd25519:
		problem = "its key is not Ed25519"
	default:
		return nil
	}
	return record.Faultf(record.Unusable, "bad-field", "%s", problem)
}

func newEntry(p public, content []byte) *entry {
	e := &entry{public: p, content: content}
	e.header = record.Header{
		History: schema.History{Kind: Name, Subject: p.Agent}, ID: schema.RecordID(Name, p.Key.String(), append(p.signed(), p.Whole[:]...)),
		Key: p.Key, Place: "reference " + p.ID, Action: "create_reference", Actor: p.Agent, ContentHash: &e.public.Whole,
		Signature: p.Signature,
	}
	if p.Key.Bytes == "" && content != nil {
		e.header.Key = signing.Key{}
		e.header.Incomplete = &record.Incomplete{Lacks: "key", Remedy: keyRemedy}
	}
	return e
}

func (format) Parse(data []byte, opts record.Options) (*record.File, error) {
	return jsonrecord.Read(data, opts, fields, func(f *jsonrecord.Fields) record.Record {
		p := public{
			ID: f.Text("id"), Object: f.Hash("canonical_object_id", "sha256:"), Agent: f.Text("agent_id"), Created: f.Text("created_at"),
			Key: signing.Ed25519(f.Base64("public_key")), Signature: f.Base64("signature"),
		}
		f.Fail(p.check())
		if len(p.Signature) == 0 {
			f.Fail(record.Faultf(record.Unusable, "unsigned", "it needs a signature"))
		}
		content := whole(f)
		p.Whole = sha256.Sum256(content)
		return newEntry(p, content)
	})
}

func (format) Open(data []byte) (record.Record, error) {
	var p public
	if err := detcbor.Unmarshal(data, &p); err != nil {
		return nil, err
	}
	return newEntry(p, nil), p.check()
}

func (f format) Reopen(_ record.Record, content []byte) (record.Record, error) {
	file, err := f.Parse(content, record.Options{})
	if err != nil {
		return nil, err
	} else if len(file.Records) != 1 {
		return nil, fmt.Errorf("it is %d references", len(file.Records))
	}
	return file.Records[0], nil
}

func (e *entry) Header() *record.Header { return &e.header }
func (e *entry) Public() []byte         { return detcbor.Marshal(&e.public) }
func (e *entry) Content() []byte        { return e.content }

func (e *entry) Verify() error {
	if e.header.Uncheckable() {
		fault := record.Faultf(record.Unusable, "unsigned", "%s has no public_key, which Open-Cognition's listing leaves out; %s", e.header.Place, keyRemedy)
		fault.Provisional = true
		return fault
	}
	if err := e.public.Key.Verify(e.public.signed(), e.public.Signature); err != nil {
		return e.badSignature(err)
	}
	if e.flaw != nil {
		return e.flaw
	}
	return nil
}

func (e *entry) JSON(withContent bool) []byte {
	if withContent && e.content != nil {
		return e.content
	}
	p := &e.public
	line, _ := json.Marshal(map[string]any{ // these types always encode
		"id": p.ID, "canonical_object_id": p.objectID(), "agent_id": p.Agent, "created_at": p.Created,
		"signature": p.Signature, "public_key": []byte(p.Key.Bytes),
	})
	return line
}

func (e *entry) Apply(*schema.Leaf, time.Time) (record.Applied, error) {
	return record.Applied{}, nil
}

// Admit requires that the object is logged, and lets an agent use a reference's id once.
func (e *entry) Admit(subject string, state record.State) error {
	if id := e.public.objectID(); !state.Holds(schema.History{Kind: object.Name, Subject: id}) {
		return record.Faultf(record.Conflict, "unknown-object", "%s points to %s, which is not logged; submit that object first", e.header.Place, id)
	}
	taken, err := record.Claim(state, e.public.ID+subject, nil)
	if taken {
		return record.Faultf(record.Conflict, "frozen", "%s is already logged with other values; give the new one an id of its own", e.header.Place)
	}
	return err
}

// Compare goes by the references' ids, and also finds a reference that has been edited or is under another key
// than the agent's.
func (f format) Compare(records []record.Record, logged *inquiry.Logged) (inquiry.Comparison, error) {
	c := inquiry.CompareSets(records, logged, "reference", "references")
	c.IfTruncated = "If it is one page of Open-Cognition's listing, give all the pages together. Otherwise restore a newer copy."
	if len(c.Unproven) == 0 || logged.Head == nil {
		return c, nil
	}
	holder := logged.Head.Holder
	if holder == "" {
		head, err := f.Open(logged.Head.Public)
		if err != nil {
			return c, err
		}
		holder = head.Header().Key.String()
	}
	// Changing a reference's unsigned fields takes no key, and gives it another record id. Unless the
	// missing leaves are at hand to say otherwise, that is the likely way to lack one and have another.
	if len(logged.Unshown(c.Missing)) > 0 {
		c.Outcome = inquiry.Forked
		c.Reason += fmt.Sprintf(", and its %s is new or has been changed", c.Unproven[0].Header().Place)
	}
	for _, r := range c.Unproven {
		if h := r.Header(); h.Signed() && h.Key.String() != holder {
			c.Outcome = inquiry.Forked
			c.Reason = fmt.Sprintf("its %s is signed by %s, but the agent is bound to %s", h.Place, h.Key, holder)
			c.ByKey = len(c.Missing) == 0
			break
		}
	}
	return c, nil
}
