package api

import (
	"encoding/hex"
	"encoding/json"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
)

// A leafAnswer is a leaf as clients see it: decoded, and also as its bytes.
type leafAnswer struct {
	Index uint64      `json:"index"`
	Kind  string      `json:"kind"`
	Time  time.Time   `json:"time"`
	Heads schema.Hash `json:"heads,omitzero"`

	Of        string          `json:"history_kind,omitempty"`
	Holder    string          `json:"holder,omitempty"`
	Subject   string          `json:"subject,omitempty"`
	ID        schema.Hash     `json:"id,omitzero"`
	Key       string          `json:"key,omitempty"`
	Action    string          `json:"action,omitempty"`
	Submitter string          `json:"submitter,omitempty"`
	Previous  *uint64         `json:"previous,omitempty"`
	Count     uint64          `json:"count,omitempty"`
	Digest    schema.Hash     `json:"digest,omitzero"`
	HashOnly  bool            `json:"hash_only,omitempty"`
	Unchecked bool            `json:"unchecked,omitempty"` // its signature takes its content to check
	Actor     string          `json:"actor,omitempty"`
	Operator  bool            `json:"operator,omitempty"`
	Record    json.RawMessage `json:"record,omitempty"`

	Seq         *uint64     `json:"seq,omitempty"`
	EntryHash   string      `json:"entry_hash,omitempty"`
	Pruned      [][2]uint64 `json:"pruned,omitempty"`
	Unseen      [][2]uint64 `json:"unseen,omitempty"`
	UnseenCount uint64      `json:"unseen_count,omitempty"`

	Leaf     []byte `json:"leaf"`
	LeafHash []byte `json:"leaf_hash"`
}

// describe decodes a leaf and its record. The result holds no private content.
func describe(e rules.Entry) (*leafAnswer, error) {
	l, hash := e.Leaf, tiles.HashLeaf(e.Data)
	d := &leafAnswer{
		Index: e.Index, Kind: l.Kind, Time: l.Time, Heads: l.Heads, Of: l.Of, Holder: l.Holder, Subject: l.Subject, ID: l.ID, Submitter: l.Submitter,
		Previous: l.Previous, Count: l.Count, Digest: l.Digest, Leaf: e.Data, LeafHash: hash[:],
	}
	if l.Kind == schema.KindSeal {
		return d, nil
	}
	r, err := kinds.Open(l)
	if err != nil {
		return nil, err
	}
	h := r.Header()
	d.Action = h.Action
	d.Actor = h.Actor
	d.Operator = h.ByOperator()
	d.Record = r.JSON(false)
	d.HashOnly, d.Unchecked = h.Unchecked && l.Kind == diary.Name, h.Unchecked && l.Kind != diary.Name
	if h.Signed() {
		d.Key = h.Key.String()
	}
	facts, err := kinds.Facts(l)
	if facts != nil {
		d.Seq = &facts.Seq
		d.EntryHash = hex.EncodeToString(facts.EntryHash[:])
		d.Pruned = facts.Pruned
		d.Unseen = facts.Unseen
		d.UnseenCount = facts.UnseenCount
	}
	return d, err
}
