package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/internal/encoding/pieces"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
)

// A saved replay is one or more sections. The first has the whole state, and each later one has what has
// changed since the one before it. A section is a savedPoint, a list of savedHead and a list of savedValue.
// Every section ends at a seal, which lets Resume check the heads against the log.

// ErrOtherTree marks a saved replay of leaves that are not the first leaves of the tree at hand.
var ErrOtherTree = errors.New("is of leaves that the log's tree does not hold")

// Label returns the label for the pieces of a log's saved replay. Its number changes with their layout.
func Label(log record.LogIdentity) string {
	return fmt.Sprintf("pinlog/replay@1 %q %q", log.Origin, log.Keys)
}

type savedPoint struct {
	_         struct{} `cbor:",toarray"`
	Size      uint64
	Root      schema.Hash
	Millis    int64 // the time of the seal
	Records   uint64
	Unchecked uint64
	Unsigned  int
	Histories int // how many heads the whole state has
	Values    int // how many values
}

type savedHead struct {
	_     struct{} `cbor:",toarray"`
	Key   schema.Hash
	Index uint64
	Leaf  []byte
}

type savedValue struct {
	_     struct{} `cbor:",toarray"`
	Key   schema.Hash
	Value []byte
}

// Save adds a section with all that has changed since the replay had the size since, which is 0 for the
// first section. Only Sealed may call it.
func (r *Replay) Save(w *pieces.Writer, since uint64) error {
	if err := pieces.Write(w, &savedPoint{
		Size: r.Size, Root: r.sealedRoot, Millis: r.heads.Time.UnixMilli(),
		Records: r.Records, Unchecked: r.Unchecked, Unsigned: r.Unsigned,
		Histories: len(r.latest), Values: len(r.state),
	}); err != nil {
		return err
	}
	heads := pieces.NewList[savedHead](w)
	for key, h := range r.latest {
		if h.index < since {
			continue
		}
		leaf, err := h.marshal()
		if err != nil {
			return err
		}
		heads.Add(savedHead{Key: key, Index: h.index, Leaf: leaf})
	}
	if err := heads.Close(); err != nil {
		return err
	}
	values := pieces.NewList[savedValue](w)
	for key, v := range r.state {
		if v.index >= since {
			values.Add(savedValue{Key: key, Value: v.data})
		}
	}
	return values.Close()
}

// Resume reads all the remaining pieces, and makes a new replay go on from where they end. It changes
// nothing if it fails. After a [pieces.ErrDamaged] or an [ErrOtherTree], the replay can start from the
// beginning instead. Any other error is a failure to read the pieces or the tree.
func (r *Replay) Resume(ctx context.Context, saved *pieces.Reader, tree *tiles.Tree) error {
	var loaded Replay
	var last savedPoint
	for {
		var point savedPoint
		err := pieces.Read(saved, &point)
		if errors.Is(err, io.EOF) && last.Size > 0 {
			break
		}
		if err == nil {
			err = loaded.loadSection(saved, point)
		}
		if err != nil {
			return err
		}
		last = point
	}
	entries := make([]headmap.Entry, 0, len(loaded.latest))
	for key, h := range loaded.latest {
		entries = append(entries, headmap.Entry{Key: key, Index: h.index})
	}
	heads := rules.Heads{Size: last.Size, Time: time.UnixMilli(last.Millis).UTC(), Sealed: headmap.Map{}.With(entries...)}
	if err := checkSaved(ctx, tree, last.Root, heads); err != nil {
		return err
	}
	r.Size, r.Records, r.Unchecked, r.Unsigned = last.Size, last.Records, last.Unchecked, last.Unsigned
	r.tree, r.heads, r.latest, r.state = tree, heads, loaded.latest, loaded.state
	return nil
}

// loadSection reads the two lists that follow a point.
func (r *Replay) loadSection(saved *pieces.Reader, point savedPoint) error {
	if r.latest == nil {
		r.latest = make(map[schema.Hash]*head, point.Histories)
		r.state = make(map[schema.Hash]value, point.Values)
	}
	if err := pieces.ReadList(saved, func(h savedHead) error {
		r.latest[h.Key] = &head{index: h.Index, data: h.Leaf}
		return nil
	}); err != nil {
		return err
	}
	if err := pieces.ReadList(saved, func(v savedValue) error {
		r.state[v.Key] = value{data: v.Value} // Its index is before any that a later section could start from.
		return nil
	}); err != nil {
		return err
	}
	if len(r.latest) != point.Histories || len(r.state) != point.Values {
		return pieces.ErrDamaged
	}
	return nil
}

// checkSaved returns nil if the tree had this root at the size of the heads, and has their seal.
func checkSaved(ctx context.Context, tree *tiles.Tree, root schema.Hash, heads rules.Heads) error {
	err := tree.CheckHolds(ctx, heads.Size, root)
	if errors.Is(err, tiles.ErrTooShort) || errors.Is(err, tiles.ErrOtherRoot) {
		return ErrOtherTree
	}
	if err != nil {
		return err
	}
	logged, err := tree.LeafHash(ctx, heads.Size-1)
	if err != nil {
		return err
	}
	seal, err := (&schema.Leaf{Kind: schema.KindSeal, Time: heads.Time, Heads: heads.Sealed.Root()}).Marshal()
	if err != nil || tiles.HashLeaf(seal) != logged {
		return pieces.ErrDamaged
	}
	return nil
}
