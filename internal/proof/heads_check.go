package proof

import (
	"errors"
	"fmt"
	"slices"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"

	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/policy"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/internal/tiles"
	"example.com/pinlog/schema"
)

// ErrNotCovered marks a head proof that was made for other histories.
var ErrNotCovered = errors.New("says nothing of")

// Check returns the answer to a query at checkpoint c, which must be the proof's own.
// From the seal on, it replays the histories. It relies on the log for what is
// before: that the seal is true, and that the rules were kept.
//
// It reports the revocations that the proof shows; Covers tells whether it shows a key at all.
func (p *Heads) Check(c *policy.Checkpoint, q record.Query) (record.Standing, error) {
	standing := record.Standing{Histories: map[schema.History]*record.Logged{}, Revoked: map[record.Key]uint64{}}
	kind, err := kinds.Named(q.Histories[0].Kind)
	if err != nil {
		return standing, err
	}
	t := end{Checkpoint: c}
	if t.sealed, t.tail, err = p.checkEnd(c); err != nil {
		return standing, err
	}
	// Keys come first, since their revocations say where the other histories must be cut.
	for _, wanted := range []string{record.KindKey, kind.Name} {
		for i, h := range p.Histories {
			switch {
			case h.Kind != wanted:
				continue
			case wanted == record.KindKey:
				err = t.noteRevocation(&p.Histories[i], standing.Revoked)
			default:
				standing.Histories[h.History], err = t.logged(kind, &p.Histories[i], standing.Revoked)
			}
			if err != nil {
				return standing, fmt.Errorf("for %.100s, %w", h.Subject, err)
			}
		}
	}
	for _, h := range q.Histories {
		if standing.Histories[h] == nil {
			return standing, fmt.Errorf("it %w %s", ErrNotCovered, h.Subject)
		}
	}
	return standing, nil
}

// Covers returns an error unless the proof shows the history of each of the keys.
func (p *Heads) Covers(keys []record.Key) error {
	shown := map[record.Key]bool{{}: true}
	for _, key := range keys {
		if shown[key] {
			continue
		}
		history := record.KeyHistory(key)
		if shown[key] = slices.ContainsFunc(p.Histories, func(h History) bool { return h.History == history }); !shown[key] {
			return fmt.Errorf("it does not show whether the key %.60s is revoked", key)
		}
	}
	return nil
}

// checkEnd checks that the seal and the tail are exactly how c's tree ends.
// Their places follow from c's size, never from what the proof says.
func (p *Heads) checkEnd(c *policy.Checkpoint) (sealed *schema.Hash, tail []rules.Entry, err error) {
	start := rules.TailStart(c.Size)
	if (p.Seal != nil) != (start > 0) || p.Seal != nil && p.Seal.Index != start-1 {
		return nil, nil, fmt.Errorf("it does not give the last seal under checkpoint %d", c.Size)
	}
	if uint64(len(p.Tail)) != c.Size-start {
		return nil, nil, fmt.Errorf("it gives %d of the last leaves, and checkpoint %d needs %d", len(p.Tail), c.Size, c.Size-start)
	}
	if root, ok := p.RootAt(c.Size); !ok || root != c.Root {
		return nil, nil, fmt.Errorf("its seal and last leaves do not lead to the root of checkpoint %d", c.Size)
	}
	if p.Seal != nil {
		seal, err := schema.ParseLeaf(p.Seal.Leaf)
		if err == nil && seal.Kind != schema.KindSeal {
			err = errors.New("it is a record where a seal must be")
		}
		if err != nil {
			return nil, nil, &rules.Violation{Index: start - 1, Err: err}
		}
		sealed = &seal.Heads
	}
	if tail, err = rules.Decode(start, p.Tail); err != nil {
		return nil, nil, err
	}
	for _, e := range tail {
		if e.Leaf.Kind == schema.KindSeal {
			return nil, nil, &rules.Violation{Index: e.Index, Err: errors.New("it is a seal where a record must be")}
		}
	}
	return sealed, tail, nil
}

// RootAt returns the tree's root at a size from the seal on. Only once Check has
// passed is that known to be the log's.
func (p *Heads) RootAt(size uint64) (root schema.Hash, ok bool) {
	var first uint64
	var before [][]byte
	leaves := p.Tail
	if p.Seal != nil {
		first, before, leaves = p.Seal.Index, slices.Clone(p.Seal.Path), append([][]byte{p.Seal.Leaf}, p.Tail...)
		slices.Reverse(before)
	}
	if size < first || size-first > uint64(len(leaves)) || checkHashes(before) != nil {
		return root, false
	}
	if size == 0 {
		return tiles.EmptyRoot, true
	}
	tree, err := (&compact.RangeFactory{Hash: rfc6962.DefaultHasher.HashChildren}).NewRange(0, first, before)
	if err != nil {
		return root, false
	}
	for _, leaf := range leaves[:size-first] {
		if hash := tiles.HashLeaf(leaf); tree.Append(hash[:], nil) != nil {
			return root, false
		}
	}
	hash, err := tree.GetRootHash(nil)
	copy(root[:], hash)
	return root, err == nil
}
