package store_test

import (
	"context"
	"reflect"
	"testing"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestManyStatesAreReadAsOneIs(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.New(t, personality.Config{})
		log.Stop()
		s, ctx := open(t, log), t.Context()
		var keys []schema.Hash
		var writes []rules.Write
		for i := range byte(70) { // Of every three keys, one is not set and one is set to nothing.
			keys = append(keys, schema.Hash{i})
			if i%3 > 0 {
				writes = append(writes, rules.Write{Key: schema.Hash{i}, Value: []byte{i}[:i%3-1]})
			}
		}
		fixture.OK(t, s.Append(ctx, func(_ context.Context, head store.Head) (*store.Commit, error) {
			return &store.Commit{Head: head, Writes: writes}, nil
		}))
		values := fixture.Must(s.States(ctx, keys))
		for i, key := range keys {
			value, ok := values[key]
			if want := fixture.Must(s.State(ctx, key)); !ok || !reflect.DeepEqual(value, want) || (value == nil) != (i%3 == 0) {
				t.Errorf("key %d has %#v, and not %#v", i, value, want)
			}
		}
	})
}

// Callers take a value that is not nil for a fact, such as that a blob has been erased.
func TestAFailedReadGivesNoValue(t *testing.T) {
	s := fixture.Must(store.OpenSQLite(logtest.New(t, personality.Config{}).Path("log.db")))
	fixture.OK(t, s.Close())
	if value, err := s.State(t.Context(), schema.Hash{}); value != nil || err == nil {
		t.Errorf("State gives %#v, %v", value, err)
	}
	if piece, err := s.Piece(t.Context(), schema.Hash{}, 0); piece != nil || err == nil {
		t.Errorf("Piece gives %#v, %v", piece, err)
	}
	if has, err := s.HasContent(t.Context(), schema.Hash{}); has || err == nil {
		t.Errorf("HasContent gives %v, %v", has, err)
	}
}
