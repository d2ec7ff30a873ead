// Package marks says what has become of a record since it was logged, and whether it is the operator's.
//
// A leaf is suspect here exactly if a verifier calls it so when it checks that leaf's receipt against the
// log. Package custody decides that for both.
package marks

import (
	"context"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// The names of the marks.
const (
	suspect    = "suspect"    // a thief may have made it
	superseded = "superseded" // its author has replaced it by another record
	erased     = "erased"     // the operator has removed its content
	operator   = "operator"   // it rests on the operator's authority
)

// A Mark is one thing that a reader of a record should know.
type Mark struct {
	Name   string      `json:"mark"`
	Leaf   uint64      `json:"leaf"`             // The cause is in this leaf. For operator, it is the record's own.
	Detail string      `json:"detail,omitempty"` // For suspect, it is the verifier's reason.
	By     schema.Hash `json:"by,omitzero"`      // For superseded, it is the id of the record that takes its place.
}

// A Marker finds the marks of a view's leaves. It reads each history's statements once, and is for one goroutine.
type Marker struct {
	view     *view.View
	evidence *evidence
}

// New returns a marker of the leaves of v.
func New(v *view.View) *Marker { return &Marker{view: v, evidence: newEvidence(v)} }

// Of returns the marks of the leaf at an index, gravest first.
func (m *Marker) Of(ctx context.Context, index uint64) ([]Mark, error) {
	marks := []Mark{}
	e, err := m.view.Leaf(ctx, index)
	if err != nil || e.Leaf.Kind == schema.KindSeal {
		return marks, err
	}
	n, err := view.Open(e)
	if err != nil {
		return nil, err
	}
	// The histories of revocations and of stops have no records to doubt, and nothing is said about their leaves.
	if kind := e.Leaf.History().Kind; kind != record.KindKey && kind != record.KindLog {
		marks, err = m.appendLater(ctx, marks, n)
		if err != nil {
			return nil, err
		}
	}
	if n.ByOperator() {
		marks = append(marks, Mark{Name: operator, Leaf: index})
	}
	return marks, nil
}

// appendLater adds the marks that other leaves give to n.
func (m *Marker) appendLater(ctx context.Context, marks []Mark, n inquiry.Noted) ([]Mark, error) {
	history, err := m.evidence.history(ctx, n.Leaf.History())
	if err != nil {
		return nil, err
	}
	actors, err := m.evidence.actorsOf(ctx, n)
	if err != nil {
		return nil, err
	}
	if cause := custody.Against(n, history.keys, actors); cause.Why != "" {
		marks = append(marks, Mark{Name: suspect, Leaf: cause.Leaf, Detail: custody.Doubt{Header: n.Header, Why: cause.Why}.String()})
	}
	if erasure, ok := history.first[remark{record.Erase, n.ID}]; ok {
		marks = append(marks, Mark{Name: erased, Leaf: erasure.Index})
	}
	if s, ok := history.first[remark{record.Supersede, n.ID}]; ok && custody.AgainstStatement(s, history.keys, actors).Why == "" {
		marks = append(marks, Mark{Name: superseded, Leaf: s.Index, By: s.Statement.By})
	}
	return marks, nil
}
