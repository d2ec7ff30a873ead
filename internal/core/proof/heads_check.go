package proof

import (
	"errors"
	"fmt"
	"slices"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/rfc6962"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// ErrNotCovered marks a head proof that was made for other histories.
var ErrNotCovered = errors.New("says nothing of")

// An Answer is what a head proof shows.
type Answer struct {
	Checkpoint *policy.Checkpoint
	inquiry.Standing
	proof *HeadProof
}

// CheckHeads returns what a head proof shows of a query's histories, related ones included.
// It makes every check in the package comment, and returns the errors described there. With an
// error, the answer has only its Checkpoint set, and that only if it has satisfied the policy.
func CheckHeads(trusted *policy.Policy, data []byte, q inquiry.Query) (Answer, error) {
	p, err := ParseHeads(data)
	if err != nil {
		return Answer{}, err
	}
	checkpoint, err := OpenCheckpoint(trusted, []byte(p.Checkpoint))
	if err != nil {
		return Answer{Checkpoint: checkpoint}, err
	}
	q.Siblings = nil // The first release's proofs do not have them.
	standing, err := p.check(checkpoint, q.Wide().Histories)
	if err != nil {
		return Answer{Checkpoint: checkpoint}, err
	}
	return Answer{Checkpoint: checkpoint, Standing: standing, proof: p}, nil
}

// NextQuery returns the query for a better proof, if the input lacks logged records that this one does
// not explain. The answer is to q.Query, and round counts the proofs that have been requested for the input.
func (a Answer) NextQuery(q inquiry.Question, round int) (next inquiry.Query, askAgain bool) {
	if round >= maxRounds {
		return q.Query, false
	}
	next, more := a.Further(q)
	return next, more && len(next.Wide().Histories) <= MaxHistories
}

// RootAt returns the root that the tree had at a size, if that is from the last seal on.
func (a Answer) RootAt(size uint64) (root schema.Hash, ok bool) { return a.proof.rootAt(size) }

// check makes the checks from the second on, given a checkpoint that has passed the first.
func (p *HeadProof) check(c *policy.Checkpoint, asked []schema.History) (inquiry.Standing, error) {
	standing := inquiry.Standing{
		Histories: map[schema.History]*inquiry.Logged{}, Revoked: inquiry.Revocations{}, Covered: map[signing.Key]bool{},
	}
	kind, err := kinds.Named(asked[0].Kind)
	if err != nil {
		return standing, err
	}
	if err := p.checkAnswers(asked); err != nil {
		return standing, err
	}
	t, err := p.checkEnd(c)
	if err != nil {
		return standing, err
	}
	// Keys come first, since their revocations say where the other histories must be cut.
	for _, wanted := range []string{record.KindKey, kind.Name} {
		for i, h := range p.Histories {
			switch {
			case h.Kind != wanted:
				continue
			case wanted == record.KindKey:
				err = t.noteKey(&p.Histories[i], standing)
			default:
				standing.Histories[h.History], err = t.logged(kind, &p.Histories[i], standing.Revoked)
			}
			if err != nil {
				return standing, fmt.Errorf("for %.100s, %w", h.Subject, err)
			}
		}
	}
	return standing, checkKeysCovered(standing)
}

// checkAnswers refuses the answer to another question.
func (p *HeadProof) checkAnswers(asked []schema.History) error {
	given := map[schema.History]bool{}
	for _, h := range p.Histories {
		given[h.History] = true
	}
	for _, h := range asked {
		if !given[h] {
			return fmt.Errorf("it %w %s", ErrNotCovered, h.Subject)
		}
	}
	return nil
}

// checkKeysCovered refuses a proof that is silent about a key which signed a change of
// key or another statement, or is named by one. That could hide a theft of the history.
func checkKeysCovered(standing inquiry.Standing) error {
	for _, logged := range standing.Histories {
		for _, n := range slices.Concat(logged.Statements, logged.Entries) {
			keys := []signing.Key{n.Key}
			if n.Statement != nil {
				keys = append(keys, n.Statement.Key)
			}
			for _, key := range keys {
				if !standing.Knows(key) {
					return fmt.Errorf("it does not show whether the key %.60s is revoked", key)
				}
			}
		}
	}
	return nil
}

// checkEnd checks that the seal and the tail are exactly how c's tree ends.
// Their places follow from c's size, never from what the proof says.
func (p *HeadProof) checkEnd(c *policy.Checkpoint) (end, error) {
	t := end{Checkpoint: c}
	start := rules.TailStart(c.Size)
	if p.Seal != nil && p.Seal.Index != start-1 && rules.IsSeal(p.Seal.Index) {
		return t, &Mismatch{fmt.Errorf("it gives the seal at leaf %d, which is not the last under checkpoint %d", p.Seal.Index, c.Size)}
	}
	if (p.Seal != nil) != (start > 0) || p.Seal != nil && (p.Seal.Index != start-1 || !p.Seal.whole(start)) {
		return t, fmt.Errorf("it does not give the last seal under checkpoint %d", c.Size)
	}
	if uint64(len(p.Tail)) != c.Size-start {
		return t, fmt.Errorf("it gives %d of the last leaves, and checkpoint %d needs %d", len(p.Tail), c.Size, c.Size-start)
	}
	tail, tailErr := rules.Decode(start, p.Tail)
	if root, ok := p.rootAt(c.Size); !ok || root != c.Root {
		err := fmt.Errorf("its seal and last leaves do not lead to the root of checkpoint %d", c.Size)
		if tailErr != nil || p.Seal != nil && !isLeaf(p.Seal.Leaf) {
			return t, err
		}
		return t, &Mismatch{err}
	}
	if p.Seal != nil {
		seal, err := schema.ParseLeaf(p.Seal.Leaf)
		if err == nil {
			err = rules.CheckPlace(start-1, seal)
		}
		if err != nil {
			return t, &rules.Violation{Index: start - 1, Err: err}
		}
		t.sealed = &seal.Heads
	}
	for _, e := range tail {
		if err := rules.CheckPlace(e.Index, e.Leaf); err != nil {
			return t, &rules.Violation{Index: e.Index, Err: err}
		}
	}
	t.tail = map[schema.History][]rules.Entry{}
	for _, e := range tail {
		t.tail[e.Leaf.History()] = append(t.tail[e.Leaf.History()], e)
	}
	return t, tailErr
}

// rootAt returns the tree's root at a size from the seal on. Only once checkEnd has
// passed is that known to be the log's.
func (p *HeadProof) rootAt(size uint64) (root schema.Hash, ok bool) {
	var first uint64
	var before [][]byte
	leaves := p.Tail
	if p.Seal != nil {
		first = p.Seal.Index
		before = slices.Clone(p.Seal.Path)
		leaves = append([][]byte{p.Seal.Leaf}, p.Tail...)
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
