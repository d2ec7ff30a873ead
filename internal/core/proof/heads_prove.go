package proof

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// maxDoubted bounds the leaves that one proof reads to show what thieves have logged. A verifier that needs more scans the log.
const maxDoubted = 1000

// Materials are what a head proof is made from.
type Materials struct {
	Checkpoint []byte
	Heads      rules.Heads // at the checkpoint's size
	Tree       *tiles.Tree // at that size or a later one
	Leaf       func(ctx context.Context, index uint64) (rules.Entry, error)
	// ByID returns the leaf of a record, or [fs.ErrNotExist].
	ByID  func(ctx context.Context, id schema.Hash) (rules.Entry, error)
	State func(ctx context.Context, key schema.Hash) ([]byte, error) // reads the rule state, at that size or a later one
}

// A prover holds what has been read so far for one head proof.
type prover struct {
	Materials
	ctx        context.Context
	kind       *record.Kind
	wanted     []schema.Hash                      // the records whose leaves were asked for
	public     bool                               // the records' public parts were asked for
	keys       []signing.Key                      // whose histories the proof must cover
	hasKey     map[signing.Key]bool               // the same keys
	statements map[schema.History][]inquiry.Noted // in order
	indexes    map[schema.History][]uint64        // of all the leaves, newest first, if the history has been read whole
	revoked    inquiry.Revocations
	doubted    int // leaves read towards maxDoubted
}

// ProveHeads makes the head proof for a query, whose related histories it ignores. See the package comment.
func ProveHeads(ctx context.Context, log Materials, q inquiry.Query) (*HeadProof, error) {
	kind, err := kinds.Named(q.Histories[0].Kind)
	if err != nil {
		return nil, err
	}
	_, completes := kind.Format.(record.Completer)
	pr := &prover{
		Materials: log, ctx: ctx, kind: kind, wanted: q.Records, public: q.Public && completes,
		hasKey: map[signing.Key]bool{}, statements: map[schema.History][]inquiry.Noted{},
		indexes: map[schema.History][]uint64{}, revoked: inquiry.Revocations{},
	}
	for _, key := range q.Keys {
		pr.addKey(key)
	}
	p, err := pr.end()
	if err != nil {
		return nil, err
	}
	histories, err := pr.withHomes(q.Histories)
	if err != nil {
		return nil, err
	}
	for i := 0; i < len(histories); i++ {
		part, err := pr.history(histories[i])
		if err != nil {
			return nil, err
		}
		p.Histories = append(p.Histories, part)
		histories = pr.withLaterKeys(histories, histories[i])
	}
	if err := pr.addWanted(p); err != nil {
		return nil, err
	}
	if err := pr.addKeys(p); err != nil {
		return nil, err
	}
	starts := pr.revocationStarts()
	for i := range histories {
		if err := pr.addCuts(&p.Histories[i], starts); err != nil {
			return nil, err
		}
		if err := pr.addDoubted(&p.Histories[i]); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// end returns a proof with the last seal and the tail.
func (pr *prover) end() (_ *HeadProof, err error) {
	size, start := pr.Heads.Size, rules.TailStart(pr.Heads.Size)
	p := &HeadProof{Format: headsFormat, Checkpoint: string(pr.Checkpoint)}
	if start > 0 {
		if p.Seal, err = pr.include(start-1, start); err != nil {
			return nil, err
		}
	}
	if size > start {
		leaves, err := pr.Tree.Bundle(pr.ctx, start/tiles.Width)
		if err != nil {
			return nil, err
		}
		p.Tail = leaves[:size-start]
	}
	return p, nil
}

// withHomes adds the histories that those asked for have joined by a change of key.
func (pr *prover) withHomes(asked []schema.History) ([]schema.History, error) {
	histories := slices.Clone(asked)
	for _, h := range asked {
		if _, has := pr.Heads.Index(h.Key()); has {
			continue
		}
		if key, err := signing.ParseKey(h.Subject); err == nil && pr.kind.Holder == record.NamedByKey {
			pr.addKey(key) // it may be revoked before it has logged anything
		}
		subject, err := pr.State(pr.ctx, rules.AliasKey(h))
		if err != nil {
			return nil, err
		}
		home := schema.History{Kind: h.Kind, Subject: string(subject)}
		if subject != nil && !slices.Contains(histories, home) {
			histories = append(histories, home)
		}
	}
	return histories, nil
}

// withLaterKeys adds the empty histories that are named by a history's later keys, if the proof is for
// listings. A listing names its author by the current key, whichever key the proof was requested for.
func (pr *prover) withLaterKeys(histories []schema.History, home schema.History) []schema.History {
	if !pr.public || pr.kind.Holder != record.NamedByKey {
		return histories
	}
	for _, n := range pr.statements[home] {
		later := schema.History{Kind: home.Kind, Subject: n.Statement.Key.String()}
		if n.Action == record.Rotate && !slices.Contains(histories, later) {
			histories = append(histories, later)
		}
	}
	return histories
}

// sealed returns what the seal says of a history.
func (pr *prover) sealed(h schema.History) (part HistoryProof, err error) {
	part.History = h
	if rules.TailStart(pr.Heads.Size) > 0 {
		part.Sealed = new(pr.Heads.Sealed.Prove(h.Key()))
	}
	if index, ok := pr.Heads.Sealed.Get(h.Key()); ok {
		part.Head, err = pr.include(index, pr.Heads.Size)
	}
	return part, err
}

// history returns a history's part of the proof, without its cuts and its doubted leaves. Of a linked history
// it reads only the head, the statements and the entry before each. Those show every key that has signed.
func (pr *prover) history(h schema.History) (HistoryProof, error) {
	part, err := pr.sealed(h)
	if err != nil {
		return part, err
	}
	err = pr.walk(h, func(e rules.Entry) (next *uint64, err error) {
		n, err := noted(e)
		if err != nil {
			return nil, err
		}
		pr.addKey(n.Key)
		if n.Statement != nil {
			pr.addKey(n.Statement.Key)
			pr.statements[h] = append(pr.statements[h], n)
		}
		if rules.Listed(n.Leaf) || pr.kind.ShowsAll(h) {
			err = pr.addSealed(&part.Statements, n.Index)
		} else if !pr.kind.Linked() && slices.Contains(pr.wanted, n.ID) {
			err = pr.addSealed(&part.Leaves, n.Index)
		}
		if pr.public && n.Statement == nil {
			part.Public = append(part.Public, n.Leaf.Public)
		}
		if !pr.kind.Linked() {
			part.IDs = append(part.IDs, n.ID)
			pr.indexes[h] = append(pr.indexes[h], n.Index)
		} else if n.Statement == nil {
			return n.Leaf.Statement, err
		}
		return n.Leaf.Previous, err
	})
	slices.Reverse(part.IDs)
	slices.Reverse(part.Public)
	slices.Reverse(pr.statements[h])
	return part, err
}

// addWanted adds the leaves that were asked for, if the histories are linked. Those are never read
// whole, so it looks the records up. In other histories, history has met them on its way.
func (pr *prover) addWanted(p *HeadProof) error {
	if !pr.kind.Linked() {
		return nil
	}
	for _, id := range pr.wanted {
		e, err := pr.ByID(pr.ctx, id)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		home := slices.IndexFunc(p.Histories, func(part HistoryProof) bool { return part.History == e.Leaf.History() })
		if home < 0 {
			continue
		}
		if err := pr.addSealed(&p.Histories[home].Leaves, e.Index); err != nil {
			return err
		}
	}
	return nil
}

// noted opens the record in a leaf. It checks no signature, since the log reads its own leaves here.
func noted(e rules.Entry) (inquiry.Noted, error) {
	r, err := kinds.Open(e.Leaf)
	if err != nil {
		return inquiry.Noted{}, err
	}
	return inquiry.NewNoted(e.Index, e.Leaf, r), nil
}

// addSealed adds a leaf to a list, unless the tail has it anyway.
func (pr *prover) addSealed(list *[]*Inclusion, index uint64) error {
	if index >= rules.TailStart(pr.Heads.Size) {
		return nil
	}
	included, err := pr.include(index, pr.Heads.Size)
	*list = append(*list, included)
	return err
}

func (pr *prover) addKey(key signing.Key) {
	if key != (signing.Key{}) && !pr.hasKey[key] {
		pr.hasKey[key] = true
		pr.keys = append(pr.keys, key)
	}
}

// walk visits a history's head, and then whichever leaf each visit names.
func (pr *prover) walk(h schema.History, visit func(rules.Entry) (next *uint64, err error)) error {
	index, ok := pr.Heads.Index(h.Key())
	for next := &index; ok && next != nil; {
		e, err := pr.Leaf(pr.ctx, *next)
		if err == nil {
			err = pr.ctx.Err()
		}
		if err == nil {
			next, err = visit(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addKeys adds the keys' own histories, and notes which keys are revoked.
func (pr *prover) addKeys(p *HeadProof) error {
	for _, key := range pr.keys {
		part, err := pr.sealed(record.KeyHistory(key))
		if err != nil {
			return err
		}
		p.Histories = append(p.Histories, part)
		if err := pr.walk(part.History, func(head rules.Entry) (*uint64, error) {
			n, err := noted(head)
			if err == nil {
				pr.revoked.Note(n)
			}
			return nil, err
		}); err != nil {
			return err
		}
	}
	return nil
}

// revocationStarts returns each index from which one of the proof's keys is revoked, in rising order.
func (pr *prover) revocationStarts() []uint64 {
	var starts []uint64
	for _, revocation := range pr.revoked {
		starts = append(starts, revocation.From)
	}
	slices.Sort(starts)
	return slices.Compact(starts)
}

// addCuts adds a history's first leaf at or after each of some indexes, which are in rising order.
func (pr *prover) addCuts(part *HistoryProof, starts []uint64) error {
	if len(starts) == 0 {
		return nil
	}
	indexes, err := pr.indexesSince(part.History, starts[0])
	if err != nil {
		return err
	}
	for _, index := range slices.Backward(indexes) {
		passed, _ := slices.BinarySearch(starts, index+1)
		if passed == 0 {
			continue
		}
		starts = starts[passed:]
		cut, err := pr.include(index, pr.Heads.Size)
		if err != nil {
			return err
		}
		part.Cuts = append(part.Cuts, cut)
	}
	return nil
}

// indexesSince returns the indexes of a history's leaves, newest first, as far back as from or further.
// It reads the leaves only if they have not been read already.
func (pr *prover) indexesSince(h schema.History, from uint64) ([]uint64, error) {
	indexes, known := pr.indexes[h]
	if known {
		return indexes, nil
	}
	err := pr.walk(h, func(e rules.Entry) (*uint64, error) {
		indexes = append(indexes, e.Index)
		if e.Index <= from {
			return nil, nil
		}
		return e.Leaf.Previous, nil
	})
	return indexes, err
}

// addDoubted adds the leaves that a verifier needs to tell a thief's records from the owner's.
func (pr *prover) addDoubted(part *HistoryProof) error {
	head, ok := pr.Heads.Index(part.Key())
	if !ok || pr.kind.Holder == record.Unheld {
		return nil
	}
	var failure error
	trail := custody.OfHistory(pr.statements[part.History], pr.revoked).Follow(head, func(index uint64) (n inquiry.Noted, ok bool) {
		if failure != nil || pr.doubted == maxDoubted {
			return n, false
		}
		pr.doubted++
		var e rules.Entry
		e, failure = pr.Leaf(pr.ctx, index)
		if failure == nil {
			n, failure = noted(e)
		}
		return n, failure == nil
	})
	if failure != nil || !trail.EndKnown {
		return failure
	}
	for _, n := range trail.Read {
		if n.Statement != nil || part.Head != nil && n.Index == part.Head.Index {
			continue // the proof has it already
		}
		if err := pr.addSealed(&part.Leaves, n.Index); err != nil {
			return err
		}
	}
	return nil
}

// include returns a leaf with its path in the tree of a size.
func (pr *prover) include(index, size uint64) (*Inclusion, error) {
	entry, err := pr.Leaf(pr.ctx, index)
	if err != nil {
		return nil, err
	}
	path, err := pr.Tree.Inclusion(pr.ctx, index, size)
	return &Inclusion{Index: index, Leaf: entry.Data, Path: path}, err
}
