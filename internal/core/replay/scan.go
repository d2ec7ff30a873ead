package replay

import (
	"context"
	"slices"

	"example.com/pinlog/internal/core/custody"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// maxExamples is how many of the records that an input lacks a scan keeps of each history, to name them.
const maxExamples = 40

// A scan is a replay that checks the signatures of only some histories, and collects those.
type scan struct {
	question inquiry.Question
	standing inquiry.Standing
	places   map[string]bool         // of the input's records
	indexes  map[schema.Hash]*uint64 // by the ids of the input's records; nil until one is found
	heads    map[schema.History]inquiry.Noted
	lastBy   map[keyUse]inquiry.Noted // in a chain, each key's last entry
	joined   []schema.History         // histories that a key of the query has joined, and the own ones of missing entries' actors
}

type keyUse struct {
	history schema.History
	key     signing.Key
}

// Scan answers a question from every leaf of a tree, and so trusts no seal. It applies the rules to
// all records, and checks the signatures of all statements and of the histories that are asked about.
func Scan(ctx context.Context, log record.LogIdentity, tree *tiles.Tree, q inquiry.Question) (inquiry.Standing, error) {
	feed := func(s *scan) error {
		audit := Replay{Log: log}
		audit.Each = func(e rules.Entry, r record.Record) { s.note(inquiry.NewNoted(e.Index, e.Leaf, r)) }
		audit.Trust = func(leaf *schema.Leaf) bool {
			return leaf.Kind != schema.KindStatement && s.standing.Histories[leaf.History()] == nil
		}
		return audit.Run(ctx, tree)
	}
	leaves := &leafReader{tree: tree}
	return answer(q, q.Query.Wide().Histories, feed, func(index uint64) (inquiry.Noted, error) { return leaves.read(ctx, index) })
}

// answer collects some histories, and any others that turn out to matter. feed shows a scan at least the leaves of
// its histories, each history's in order and with their signatures checked. read returns one of those leaves again.
func answer(q inquiry.Question, histories []schema.History, feed func(*scan) error, read func(index uint64) (inquiry.Noted, error)) (inquiry.Standing, error) {
	s := newScan(q, histories)
	err := feed(s)
	if err == nil && len(s.joined) > 0 { // their beginnings were passed before it was known that they matter
		s = newScan(q, slices.Concat(histories, s.joined))
		err = feed(s)
	}
	if err != nil {
		return inquiry.Standing{}, err
	}
	return s.standing, s.showDoubted(read)
}

func newScan(q inquiry.Question, histories []schema.History) *scan {
	s := &scan{
		question: q,
		places:   map[string]bool{},
		indexes:  map[schema.Hash]*uint64{},
		heads:    map[schema.History]inquiry.Noted{},
		lastBy:   map[keyUse]inquiry.Noted{},
	}
	s.standing = inquiry.Standing{Histories: map[schema.History]*inquiry.Logged{}, Revoked: inquiry.Revocations{}, Scanned: true}
	since := func(h *record.Header, from uint64) bool { return s.indexes[h.ID] != nil && *s.indexes[h.ID] >= from }
	for _, h := range histories {
		s.standing.Histories[h] = &inquiry.Logged{Since: since, Sought: q.Partial}
		for _, r := range q.Records[h] {
			s.places[r.Header().Place] = true
			s.indexes[r.Header().ID] = nil
		}
	}
	return s
}

func (s *scan) note(n inquiry.Noted) {
	history := n.Leaf.History()
	s.standing.Revoked.Note(n)
	logged := s.standing.Histories[history]
	if logged == nil {
		s.noteJoining(n)
		return
	}
	logged.Head = n.Leaf
	logged.HeadIndex = n.Index
	s.heads[history] = n
	if n.Statement != nil || s.question.Kind.ShowsAll(history) {
		logged.List(n)
	}
	if n.Statement != nil {
		return
	}
	if rules.Listed(n.Leaf) {
		logged.Show(n)
	}
	if s.question.Kind.Linked() {
		s.lastBy[keyUse{history, n.Key}] = n
	} else {
		logged.IDs = append(logged.IDs, n.ID)
	}
	if s.question.Query.Public { // The input's ids are not known yet, so any record may be one of its own.
		logged.Public = append(logged.Public, n.Record)
		s.indexes[n.ID] = new(n.Index)
		logged.Show(n)
		return
	}
	if _, inInput := s.indexes[n.ID]; inInput {
		s.indexes[n.ID] = new(n.Index)
		if s.question.Partial && s.question.Kind.Linked() {
			logged.Show(n)
		}
		return
	}
	if n.Related != nil && s.standing.Histories[*n.Related] == nil {
		s.joined = append(s.joined, *n.Related)
	}
	// Any of a ledger's entries could be a thief's. In the other kinds, showDoubted finds those.
	examples := len(logged.Shown) - len(logged.Statements)
	if s.question.Kind.Holder == record.Unheld || examples < maxExamples || s.places[n.Place] && examples < 2*maxExamples {
		logged.Show(n)
	}
}

// noteJoining notes a history that a rotation gives one of the query's keys.
func (s *scan) noteJoining(n inquiry.Noted) {
	if n.Statement == nil || n.Action != record.Rotate || s.question.Kind.Holder != record.NamedByKey {
		return
	}
	joining := schema.History{Kind: n.Statement.Kind, Subject: n.Statement.Key.String()}
	if s.standing.Histories[joining] != nil {
		s.joined = append(s.joined, n.Leaf.History())
	}
}

// showDoubted reads again the leaves that tell a thief's records from the owner's. Which those are is
// known only at the end, since a revocation comes after the records that it puts in doubt.
func (s *scan) showDoubted(read func(index uint64) (inquiry.Noted, error)) error {
	for by, n := range s.lastBy {
		s.standing.Histories[by.history].Show(n)
	}
	for history, logged := range s.standing.Histories {
		if logged.Head == nil || s.question.Kind.Holder == record.Unheld {
			continue
		}
		logged.Show(s.heads[history])
		var failure error
		custody.OfHistory(logged.Statements, s.standing.Revoked).Follow(logged.HeadIndex, func(index uint64) (inquiry.Noted, bool) {
			if _, shown := logged.Shown[index]; !shown && failure == nil {
				var n inquiry.Noted
				n, failure = read(index)
				if failure == nil {
					logged.Show(n)
				}
			}
			return logged.Shown[index], failure == nil
		})
		if failure != nil {
			return failure
		}
	}
	return nil
}
