package verifier

import (
	"context"
	"slices"

	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/replay"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// A scan is an audit that checks the signatures of only some histories, and collects those.
type scan struct {
	*inquiry
	standing record.Standing
	places   map[string]*record.Header // the input's records
	indexes  map[schema.Hash]*uint64   // by their ids; nil until one is found
	joined   []schema.History          // histories that a key of the query has joined
}

func (q *inquiry) scan(ctx context.Context) (record.Standing, error) {
	histories := q.query.Wide().Histories
	s, err := q.scanFor(ctx, histories)
	if err == nil && len(s.joined) > 0 { // their beginnings were passed before it was known that they matter
		s, err = q.scanFor(ctx, slices.Concat(histories, s.joined))
	}
	return s.standing, err
}

func (q *inquiry) scanFor(ctx context.Context, histories []schema.History) (*scan, error) {
	s := &scan{inquiry: q, places: map[string]*record.Header{}, indexes: map[schema.Hash]*uint64{}}
	s.standing = record.Standing{Histories: map[schema.History]*record.Logged{}, Revoked: map[record.Key]uint64{}}
	q.displaced = map[schema.History]*record.Header{}
	since := func(h *record.Header, from uint64) bool { return s.indexes[h.ID] != nil && *s.indexes[h.ID] >= from }
	for _, h := range histories {
		s.standing.Histories[h] = &record.Logged{Since: since}
		for _, r := range q.records[h] {
			s.places[place(r.Header())], s.indexes[r.Header().ID] = r.Header(), nil
		}
	}
	tree, err := q.view.tree(ctx)
	if err != nil {
		return s, err
	}
	audit := replay.Replay{Log: q.view.Log, Each: s.note, Trust: func(leaf *schema.Leaf) bool {
		return leaf.Kind != schema.KindStatement && s.standing.Histories[leaf.History()] == nil
	}}
	return s, audit.Run(ctx, tree)
}

func place(h *record.Header) string { return h.History.Subject + "\x00" + h.Place }

func (s *scan) note(e rules.Entry, r record.Record) {
	h, history := r.Header(), e.Leaf.History()
	logged := s.standing.Histories[history]
	if st := h.Statement; st != nil {
		if key, err := record.ParseKey(st.Subject); err == nil && st.Action == record.Revoke {
			s.standing.Revoked[key] = *st.Index
		}
		joining := schema.History{Kind: st.Kind, Subject: st.Key.String()}
		if logged == nil && st.Action == record.Rotate && s.kind.Holder == record.NamedByKey && s.standing.Histories[joining] != nil {
			s.joined = append(s.joined, history)
		}
	}
	if logged == nil {
		return
	}
	if logged.Head = e.Leaf; h.Statement != nil || s.kind.ShowsAll(history) {
		logged.Note(record.Noted{Index: e.Index, Header: h, Record: r})
	}
	if h.Statement != nil {
		return
	}
	if !s.kind.Linked {
		logged.IDs = append(logged.IDs, h.ID)
	}
	if _, inInput := s.indexes[h.ID]; inInput {
		s.indexes[h.ID] = new(e.Index)
	} else if s.displaced[history] == nil {
		s.displaced[history] = s.places[place(h)]
	}
}
