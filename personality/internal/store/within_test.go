package store_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/access"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestMain(m *testing.M) { logtest.Main(m) }

func open(t *testing.T, log *logtest.Log) *store.Store {
	var s *store.Store
	if log.Config.DB != "" {
		s = fixture.Must(store.OpenMySQL(log.Config.DB, store.Trust{}))
	} else {
		s = fixture.Must(store.OpenSQLite(log.Path("log.db")))
	}
	t.Cleanup(func() { fixture.OK(t, s.Close()) })
	return s
}

func parse(kind string, lines ...[]byte) []record.Record {
	return fixture.Must(fixture.Must(kinds.Named(kind)).Parse(sample.Lines(lines...), record.Options{})).Records
}

// The readers' connections are closed here, so any read that a decision makes through them fails.
func TestADecisionReadsNothingOutsideItsTransaction(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log, ctx := on.New(t, personality.Config{}).Alone().Restart(), t.Context()
		early, late := logtest.Chain("early", 600), logtest.Chain("late", 600)
		log.Post("trust-chain", early.Lines...).Expect(t, 200)
		log.Post("diary", notes[0]).Expect(t, 200)
		log.Restart() // which writes the look-up tables

		s, own := open(t, log), fixture.Must(policy.Parse(log.Policy()))
		v, _, err := view.Load(ctx, s, view.NewIndex(s), 0)
		fixture.OK(t, err)
		seq := sequencer.New(own.Rules(own.Origins()[0]), s, v, time.Now)
		// The sequencer must follow what this other replica commits.
		log.Post("trust-chain", late.Lines...).Expect(t, 200)
		log.Post("diary", notes[1]).Expect(t, 200)
		erasure := log.Notary().Erase(logtest.Header("diary", notes[0]), log.Post("diary", notes[0]).Entries[0].Index)
		log.Stop()

		closed := open(t, log)
		fixture.OK(t, closed.Close())
		restore := s.ReadThrough(closed)
		go seq.Run(ctx)
		defer seq.Close()
		expect := func(duplicate bool, records []record.Record) {
			t.Helper()
			placements, err := seq.Append(store.HashedToken{Name: "write"}, records, access.Survey{})
			if err != nil || placements[0].Duplicate != duplicate {
				t.Fatalf("got %+v and %v, want duplicate to be %t", placements, err, duplicate)
			}
		}
		expect(true, parse("diary", notes...))
		expect(true, parse("trust-chain", early.Lines[3]))
		expect(false, parse("trust-chain", early.Add("next")))
		expect(false, parse("trust-chain", late.Add("next")))
		expect(false, parse("trust-chain", late.Add(""))) // An empty action needs a leaf of format 2.
		expect(false, parse("statement", erasure))
		_, err = seq.Append(store.HashedToken{Name: "write"}, parse("diary", sample.DiaryEntry(sample.Key("a"), 0, "One", "another text")), access.Survey{})
		if !errors.As(err, new(*sequencer.Refusal)) {
			t.Errorf("an entry with a taken id got %v", err)
		}

		id := logtest.Header("diary", notes[0]).ID
		if err := s.AddPieces(ctx, id, 0, [][]byte{{1}}); !errors.Is(err, store.ErrErased) {
			t.Errorf("pieces of an erased record got %v", err)
		}
		added, err := s.AddDraft(ctx, &store.Draft{ID: "draft"}, func(ctx context.Context) (bool, error) { return s.HasContent(ctx, id) })
		if added || err != nil {
			t.Errorf("a draft of a logged entry got %t and %v", added, err)
		}
		restore()
		fixture.Must(personality.Fsck(ctx, log.Config))
	}, logtest.Embedded, logtest.OnMySQL)
}
