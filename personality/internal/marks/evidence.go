package marks

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
)

// evidence reads from a view what a verifier would get from a head proof, and keeps it for the next leaf.
type evidence struct {
	view      *view.View
	revoked   inquiry.Revocations // of every key that has been met
	histories map[schema.History]*history
	actors    map[[2]schema.History]*custody.Actors // by the histories that each has read
}

// A history is what the statements in one history say.
type history struct {
	keys  *custody.Keys
	first map[remark]inquiry.Noted // the first statement that makes each remark
}

// A remark is a statement's action, and the record that it is about.
type remark struct {
	action string
	record schema.Hash
}

func newEvidence(v *view.View) *evidence {
	return &evidence{
		view:      v,
		revoked:   inquiry.Revocations{},
		histories: map[schema.History]*history{},
		actors:    map[[2]schema.History]*custody.Actors{},
	}
}

// history reads the statements of a history that the log has.
func (e *evidence) history(ctx context.Context, h schema.History) (*history, error) {
	if known := e.histories[h]; known != nil {
		return known, nil
	}
	head, err := e.view.HeadOf(ctx, h)
	if err != nil {
		return nil, err
	}
	statements, err := e.view.Statements(ctx, head)
	if err != nil {
		return nil, err
	}
	if err := e.meetKeys(ctx, statements...); err != nil {
		return nil, err
	}
	read := &history{keys: custody.OfHistory(statements, e.revoked), first: map[remark]inquiry.Noted{}}
	for _, n := range slices.Backward(statements) {
		read.first[remark{n.Action, n.Statement.Record}] = n
	}
	e.histories[h] = read
	return read, nil
}

// actorsOf returns what the ledger actors' own histories say of a leaf's key. It also meets that key.
func (e *evidence) actorsOf(ctx context.Context, n inquiry.Noted) (*custody.Actors, error) {
	if err := e.meetKeys(ctx, n); err != nil {
		return nil, err
	}
	own, err := ownHistories(n)
	if err != nil || e.actors[own] != nil {
		return e.actors[own], err
	}
	var entries []inquiry.Noted
	for _, h := range own {
		some, err := e.records(ctx, h)
		if err != nil {
			return nil, err
		}
		entries = append(entries, some...)
	}
	if err := e.meetKeys(ctx, entries...); err != nil {
		return nil, err
	}
	e.actors[own] = custody.OfActors(entries, e.revoked)
	return e.actors[own], nil
}

// ownHistories returns the actors' own histories that bear on a leaf: the one
// that it stands in, and that of its actor. Either may be the zero History.
func ownHistories(n inquiry.Noted) (own [2]schema.History, err error) {
	home := n.Leaf.History()
	kind, err := kinds.Named(home.Kind)
	if err != nil {
		return own, err
	}
	if kind.ShowsAll(home) {
		own[0] = home
	}
	if n.Related != nil && *n.Related != home {
		own[1] = *n.Related
	}
	return own, nil
}

// records returns a history's leaves that are not statements, in order. The log need not have the history.
func (e *evidence) records(ctx context.Context, h schema.History) (records []inquiry.Noted, err error) {
	head, err := e.view.HeadOf(ctx, h)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	for next := &head.Index; next != nil; {
		n, err := e.view.Noted(ctx, *next)
		if err != nil {
			return nil, err
		}
		if n.Statement == nil {
			records = append(records, n)
		}
		next = n.Leaf.Previous
	}
	slices.Reverse(records)
	return records, nil
}

// meetKeys adds the revocations of the keys that have signed some leaves, or that those name.
func (e *evidence) meetKeys(ctx context.Context, leaves ...inquiry.Noted) error {
	var keys []signing.Key
	for _, n := range leaves {
		keys = append(keys, n.Key)
		if n.Statement != nil {
			keys = append(keys, n.Statement.Key)
		}
	}
	return e.view.AddRevocations(ctx, e.revoked, keys)
}
