package rules

import (
	"crypto/sha256"
	"errors"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// A Past is the log before a batch: SQL for the sequencer, maps for the auditor. It must not change while the
// batch is in use, and one goroutine at a time calls it.
type Past interface {
	// Head returns the leaf at index, which is the head of the history with this key.
	Head(key schema.Hash, index uint64) (*schema.Leaf, error)
	// Leaf returns any leaf. Only a statement that names one by its index needs it.
	Leaf(index uint64) (*schema.Leaf, error)
	// State returns a value of the rule state, or nil.
	State(key schema.Hash) ([]byte, error)
}

// An Entry is a leaf at its place in the log.
type Entry struct {
	Index uint64
	Leaf  *schema.Leaf
	Data  []byte
}

// A Write is one change to the rule state.
type Write struct {
	Key   schema.Hash
	Value []byte
	// Optional marks a value that no rule of format 1 reads, and that a store written by the first release lacks.
	Optional bool
}

// A Batch extends a log in memory. Nothing changes in the Past until the caller
// stores Entries and Writes.
type Batch struct {
	Heads   Heads
	Entries []Entry
	Writes  []Write // in order; of several to one key, the last counts

	// Upgraded, if set, reports whether the operator has allowed leaves of format 2. A replay leaves it nil.
	Upgraded func() (bool, error)

	log       record.LogIdentity
	switchKey schema.Hash // of the history of stops and resumes
	past      Past
	start     uint64
	written   map[schema.Hash]int // a key's last position in Writes
	shadows   []int               // for each write, the position that it replaced in written, or -1

	barredBefore *bool // whether the past has a barred key; nil until that is asked
}

// NewBatch starts a batch at the end of a log.
func NewBatch(log record.LogIdentity, heads Heads, past Past) *Batch {
	return &Batch{Heads: heads, log: log, switchKey: Switch(log.Origin).Key(), past: past, start: heads.Size}
}

// Switch returns the history of a log's stops and resumes.
func Switch(origin string) schema.History {
	return schema.History{Kind: record.KindLog, Subject: origin}
}

// A Mark is a point to which a batch can go back.
type Mark struct {
	heads  Heads
	writes int
}

// Mark returns the present point.
func (b *Batch) Mark() Mark { return Mark{b.Heads, len(b.Writes)} }

// Undo forgets all that was appended since m.
func (b *Batch) Undo(m Mark) {
	for i := len(b.Writes) - 1; i >= m.writes; i-- {
		if b.shadows[i] < 0 {
			delete(b.written, b.Writes[i].Key)
		} else {
			b.written[b.Writes[i].Key] = b.shadows[i]
		}
	}
	b.Heads, b.Entries = m.heads, b.Entries[:m.heads.Size-b.start]
	b.Writes, b.shadows = b.Writes[:m.writes], b.shadows[:m.writes]
}

// Head returns a history's latest leaf, in the batch or before it. Its Leaf is nil if there is none.
func (b *Batch) Head(key schema.Hash) (Entry, error) {
	index, ok := b.Heads.Index(key)
	if !ok {
		return Entry{}, nil
	}
	if index >= b.start {
		return b.Entries[index-b.start], nil
	}
	leaf, err := b.past.Head(key, index)
	return Entry{Index: index, Leaf: leaf}, err
}

func (b *Batch) leaf(index uint64) (*schema.Leaf, error) {
	if index >= b.start {
		return b.Entries[index-b.start].Leaf, nil
	}
	return b.past.Leaf(index)
}

// Append adds a verified record, and after it the seal if one is then due. A
// [*record.Fault] means that the rules refuse it. On any error the batch is as it was.
func (b *Batch) Append(r record.Record, submitter string, now time.Time) (Entry, error) {
	mark := b.Mark()
	entry, err := b.appendRecord(r, submitter, now)
	if err == nil && IsSeal(b.Heads.Size) {
		heads, seal := b.Heads.seal()
		_, err = b.push(heads, seal)
	}
	if err != nil {
		b.Undo(mark)
	}
	return entry, err
}

// appendRecord applies every rule to a record, and adds its leaf. The leaf's time never goes back. After an
// error the caller must undo.
func (b *Batch) appendRecord(r record.Record, submitter string, now time.Time) (Entry, error) {
	now = now.UTC().Truncate(time.Millisecond)
	if now.Before(b.Heads.Time) {
		now = b.Heads.Time
	}
	h := r.Header()
	if err := b.checkRunning(h); err != nil {
		return Entry{}, err
	}
	home, err := b.Home(h)
	if err != nil {
		return Entry{}, err
	}
	key := home.Key()
	head, err := b.Head(key)
	if err != nil {
		return Entry{}, err
	}
	leaf, beyondFormat1, err := nextLeaf(b.log, home, head, r, submitter, now)
	if err == nil {
		err = b.admit(home, r)
	}
	if err == nil && leaf.Format2 {
		err = b.checkUpgraded(h, beyondFormat1)
	}
	if err != nil {
		return Entry{}, err
	}
	entry, err := b.push(b.Heads.add(key, now), leaf)
	if errors.Is(err, schema.ErrLeafSize) {
		return Entry{}, record.Faultf(record.TooLarge, "leaf-too-large", "%s is too large: %v", h.Place, err)
	}
	return entry, err
}

// checkUpgraded refuses a record that needs a leaf of format 2, unless the log may write those.
func (b *Batch) checkUpgraded(h *record.Header, beyondFormat1 string) error {
	if b.Upgraded == nil {
		return nil
	}
	if upgraded, err := b.Upgraded(); err != nil || upgraded {
		return err
	}
	return refuse(h, "needs-upgrade", "%s, so it needs a leaf of format 2. This log writes none until its operator has run `pinlog upgrade`", beyondFormat1)
}

// push encodes a leaf and adds it, with the heads that the log has after it.
func (b *Batch) push(after Heads, leaf *schema.Leaf) (Entry, error) {
	data, err := leaf.Marshal()
	if err != nil {
		return Entry{}, err
	}
	entry := Entry{Index: b.Heads.Size, Leaf: leaf, Data: data}
	b.Heads, b.Entries = after, append(b.Entries, entry)
	return entry, nil
}

// StateKey returns where the rule state holds a key of one kind's.
func StateKey(kind, key string) schema.Hash { return sha256.Sum256([]byte(kind + "\x00" + key)) }

// Get returns a value of the rule state as it is after the batch so far, or nil.
func (b *Batch) Get(key schema.Hash) ([]byte, error) {
	if i, ok := b.written[key]; ok {
		return b.Writes[i].Value, nil
	}
	return b.past.State(key)
}

// set changes the rule state, in a way that Undo can take back.
func (b *Batch) set(key schema.Hash, value []byte) {
	shadow, ok := b.written[key]
	if !ok {
		shadow = -1
	}
	if b.written == nil {
		b.written = map[schema.Hash]int{}
	}
	b.written[key] = len(b.Writes)
	b.Writes = append(b.Writes, Write{Key: key, Value: append([]byte{}, value...)})
	b.shadows = append(b.shadows, shadow)
}

// State returns a kind's part of the rule state, as it is after the batch so far.
func (b *Batch) State(kind string) record.State { return state{b, kind} }

// state gives each kind a record.State of its own.
type state struct {
	batch *Batch
	kind  string
}

func (s state) Get(key string) ([]byte, error) { return s.batch.Get(StateKey(s.kind, key)) }
func (s state) Set(key string, value []byte)   { s.batch.set(StateKey(s.kind, key), value) }

func (s state) Holds(h schema.History) bool {
	_, ok := s.batch.Heads.Index(h.Key())
	return ok
}

func (s state) Head(h schema.History) (*schema.Leaf, error) {
	head, err := s.batch.Head(h.Key())
	return head.Leaf, err
}
