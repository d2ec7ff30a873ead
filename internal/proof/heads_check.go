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

// Check returns what the log held of each history at checkpoint c, which must
// be the proof's own. From the seal on, it replays these histories. It relies
// on the log for what is before: that the seal is true, and that the rules were kept.
func (p *Heads) Check(c *policy.Checkpoint, histories []schema.History) (map[schema.History]record.Logged, error) {
	sealed, tail, err := p.checkEnd(c)
	if err != nil {
		return nil, err
	}
	logged := map[schema.History]record.Logged{}
	for _, h := range histories {
		i := slices.IndexFunc(p.Histories, func(part History) bool { return part.History == h })
		if i < 0 {
			return nil, fmt.Errorf("it %w %s", ErrNotCovered, h.Subject)
		}
		head, err := p.Histories[i].head(c, sealed, tail)
		if err == nil {
			logged[h], err = p.Histories[i].logged(head)
		}
		if err != nil {
			return nil, fmt.Errorf("for %s, %w", h.Subject, err)
		}
	}
	return logged, nil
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

// head returns the history's latest leaf, or nil. It checks signatures, so that
// a log cannot accuse an author with a record of its own making.
func (h *History) head(c *policy.Checkpoint, sealed *schema.Hash, tail []rules.Entry) (*schema.Leaf, error) {
	head, err := h.sealedHead(c, sealed)
	if err != nil {
		return nil, err
	}
	for _, e := range tail {
		if e.Leaf.History() != h.History {
			continue
		}
		r, err := kinds.Verify(e.Leaf)
		if err == nil {
			err = rules.Follows(head, e, r)
		}
		if err != nil {
			return nil, &rules.Violation{Index: e.Index, Err: err}
		}
		head = e
	}
	return head.Leaf, nil
}

func (h *History) sealedHead(c *policy.Checkpoint, sealed *schema.Hash) (head rules.Entry, err error) {
	if sealed == nil {
		return head, nil
	}
	if h.Sealed == nil {
		return head, errors.New("it does not show what the seal holds")
	}
	index, present, err := h.Sealed.Check(*sealed, h.Key())
	if err != nil || !present {
		return head, err
	}
	if h.Head == nil || h.Head.Index != index {
		return head, fmt.Errorf("it does not give leaf %d, which the seal names as the head", index)
	}
	leaf, err := h.Head.Check(c)
	if errors.Is(err, ErrPath) {
		return head, err
	}
	if err == nil && (leaf.History() != h.History || index >= rules.TailStart(c.Size)) {
		err = errors.New("the seal names it as a head that it cannot be")
	}
	if err == nil {
		_, err = kinds.Verify(leaf)
	}
	if err != nil {
		return head, &rules.Violation{Index: index, Err: err}
	}
	return rules.Entry{Index: index, Leaf: leaf, Data: h.Head.Leaf}, nil
}

// logged checks the ids against the head's digest.
func (h *History) logged(head *schema.Leaf) (record.Logged, error) {
	if head == nil {
		return record.Logged{}, nil
	}
	if kind, err := kinds.Named(h.Kind); err != nil || kind.Linked {
		return record.Logged{Head: head}, err
	}
	var digest schema.Hash
	for _, id := range h.IDs {
		digest = schema.NextDigest(digest, id)
	}
	if uint64(len(h.IDs)) != head.Count || digest != head.Digest {
		return record.Logged{}, fmt.Errorf("its %d record ids are not the %d that the head sums up", len(h.IDs), head.Count)
	}
	return record.Logged{Head: head, IDs: h.IDs}, nil
}
