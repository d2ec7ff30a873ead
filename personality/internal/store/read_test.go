package store_test

import (
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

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
