package replay

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// A Spool keeps the bytes that are written to it, and reads them back from any offset. A temporary file is one.
type Spool interface {
	io.Writer
	io.ReaderAt
}

// A Snapshot is a log that has been read and audited once, and that then answers any number of questions
// as [Scan] would. It keeps the leaves in a spool, and in memory 24 bytes for each.
// Between calls of [Snapshot.Read], it is safe for concurrent use.
type Snapshot struct {
	audit    Replay
	spool    Spool
	writer   *bufio.Writer
	progress func(leaves uint64)

	leaves    []spooled // by index; a seal's has no bytes
	histories map[schema.History]*Holding
	order     []schema.History                  // by their first leaves
	homes     map[schema.History]schema.History // the histories that keys have joined, by those keys' own
	chains    map[schema.Hash]schema.History    // by the hashes of their last entries, and of their delegated ones
	revoked   inquiry.Revocations
	reporters map[string][]schema.History // see Reporters; by the keys' references
}

// spooled says where a leaf's bytes end in the spool, and when it was logged.
type spooled struct {
	end    int64
	millis int64
}

// A Holding is what a log holds of one history.
type Holding struct {
	Indexes []uint64 // of its records and statements
	Records uint64   // how many of those are not statements
	// InTenants is, for a ledger actor's own history, its subject's name in each tenant in which it has entries.
	InTenants []string

	head schema.Hash // of a chain's last entry that is not delegated
}

// NewSnapshot returns the snapshot of an empty log. progress is told now and then how many leaves have been read.
func NewSnapshot(identity record.LogIdentity, spool Spool, progress func(leaves uint64)) *Snapshot {
	log := &Snapshot{
		spool: spool, writer: bufio.NewWriterSize(spool, 1<<20), progress: progress,
		histories: map[schema.History]*Holding{}, homes: map[schema.History]schema.History{},
		chains: map[schema.Hash]schema.History{}, revoked: inquiry.Revocations{}, reporters: map[string][]schema.History{},
	}
	log.audit = Replay{Log: identity, Each: log.add}
	return log
}

// Read audits and adds the leaves that a tree has beyond those in the snapshot.
func (log *Snapshot) Read(ctx context.Context, tree *tiles.Tree) error {
	if err := log.audit.Run(ctx, tree); err != nil {
		return err
	}
	if err := log.writer.Flush(); err != nil {
		return fmt.Errorf("cannot keep a copy of the log's leaves: %w", err)
	}
	log.progress(log.audit.Size)
	return nil
}

func (log *Snapshot) add(e rules.Entry, r record.Record) {
	var last spooled
	if len(log.leaves) > 0 {
		last = log.leaves[len(log.leaves)-1]
	}
	if uint64(len(log.leaves)) < e.Index { // It follows a seal.
		log.leaves = append(log.leaves, last)
		log.progress(e.Index)
	}
	_, _ = log.writer.Write(e.Data) // Flush returns any error.
	log.leaves = append(log.leaves, spooled{end: last.end + int64(len(e.Data)), millis: e.Leaf.Time.UnixMilli()})

	history := e.Leaf.History()
	if log.histories[history] == nil {
		log.histories[history] = &Holding{}
		log.order = append(log.order, history)
	}
	holding := log.histories[history]
	holding.Indexes = append(holding.Indexes, e.Index)
	n := inquiry.NewNoted(e.Index, e.Leaf, r)
	if c := n.Change; c != nil && c.Compromised && (n.ByOperator() || n.Signed() && c.Previous == n.Key.Ref()) {
		log.reporters[c.Previous] = append(log.reporters[c.Previous], history)
	}
	if n.Statement == nil {
		log.addRecord(holding, n.Header)
		return
	}
	log.revoked.Note(n)
	if n.Action == record.Rotate && kinds.NamedByKey(history.Kind) {
		log.homes[schema.History{Kind: history.Kind, Subject: n.Statement.Key.String()}] = history
	}
}

func (log *Snapshot) addRecord(holding *Holding, h *record.Header) {
	holding.Records++
	if h.Link != nil {
		delete(log.chains, holding.head)
		log.chains[h.Link.Hash] = h.History
		if h.Actor == "" {
			holding.head = h.Link.Hash
		}
	}
	if h.InOwnHistory() && !slices.Contains(holding.InTenants, h.Sibling.Subject) {
		holding.InTenants = append(holding.InTenants, h.Sibling.Subject)
	}
}

// ChainOf returns the chain that holds a delegated entry, or that an entry would continue. Such an entry does not name it.
func (log *Snapshot) ChainOf(link *record.Link) (chain schema.History, known bool) {
	chain, known = log.chains[link.Hash]
	if !known {
		chain, known = log.chains[link.Previous]
	}
	return chain, known
}

// Histories returns all that the log holds, in the order in which they began.
func (log *Snapshot) Histories() []schema.History { return log.order }

// Holding returns what the log holds of a history, which may be nothing.
func (log *Snapshot) Holding(h schema.History) Holding {
	if holding := log.histories[h]; holding != nil {
		return *holding
	}
	return Holding{}
}

// Home returns the history that holds the records which name h. That is h itself, unless it is a key to which an identity has changed.
func (log *Snapshot) Home(h schema.History) schema.History {
	if home, joined := log.homes[h]; joined {
		return home
	}
	return h
}

// Reporters returns the ledger actors' own histories in which the operator, or the key itself, has reported a key as compromised.
func (log *Snapshot) Reporters(key signing.Key) []schema.History {
	if len(log.reporters) == 0 {
		return nil
	}
	return log.reporters[key.Ref()]
}

// Time returns when the record at an index was logged, by the log's clock.
func (log *Snapshot) Time(index uint64) time.Time {
	return time.UnixMilli(log.leaves[index].millis).UTC()
}

// Record returns the record at an index.
func (log *Snapshot) Record(index uint64) (inquiry.Noted, error) {
	start := int64(0)
	if index > 0 {
		start = log.leaves[index-1].end
	}
	data := make([]byte, log.leaves[index].end-start)
	if _, err := log.spool.ReadAt(data, start); err != nil {
		return inquiry.Noted{}, fmt.Errorf("cannot read the copy of leaf %d: %w", index, err)
	}
	return openLeaf(index, data)
}

// Answer answers a question from the leaves of just the histories that matter to it.
func (log *Snapshot) Answer(q inquiry.Question) (inquiry.Standing, error) {
	histories := q.Query.Wide().Histories
	for _, h := range slices.Clone(histories) {
		histories = append(histories, log.Home(h))
	}
	return answer(q, histories, log.feed, log.Record)
}

// feed shows a scan the leaves of its histories.
func (log *Snapshot) feed(s *scan) error {
	s.standing.Revoked = log.revoked // The scan does not add to it, since it asks about no key's history.
	for history := range s.standing.Histories {
		for _, index := range log.Holding(history).Indexes {
			n, err := log.Record(index)
			if err != nil {
				return err
			}
			s.note(n)
		}
	}
	return nil
}
