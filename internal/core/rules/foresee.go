package rules

import (
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/schema"
)

// LikelyReads returns the keys of the rule state that [Batch.Submit] will probably read for some verified
// records, so that a store can fetch them together. It is only a hint: the rules read what they need.
func LikelyReads(records []record.Record) []schema.Hash {
	spy := &spyState{}
	for _, r := range records {
		h := r.Header()
		spy.kind = h.Kind()
		if kinds.NamedByKey(h.History.Kind) {
			spy.keys = append(spy.keys, AliasKey(h.History))
		}
		// What the rules make of an empty log does not matter here.
		if restricted, ok := r.(record.Restricted); ok {
			_ = restricted.CheckNew(spy)
		}
		_ = r.Admit(h.History.Subject, spy)
	}
	return append(spy.keys, anyBarredKey)
}

// A spyState is an empty [record.State] that notes the keys which are read.
type spyState struct {
	kind string
	keys []schema.Hash
}

func (s *spyState) Get(key string) ([]byte, error) {
	s.keys = append(s.keys, StateKey(s.kind, key))
	return nil, nil
}

func (*spyState) Set(string, []byte)                        {}
func (*spyState) Bar(string)                                {}
func (*spyState) Holds(schema.History) bool                 { return true }
func (*spyState) Head(schema.History) (*schema.Leaf, error) { return nil, nil }
