package store_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/api"
	"example.com/pinlog/personality/internal/datadir"
	"example.com/pinlog/personality/internal/publisher"
	"example.com/pinlog/personality/internal/sequencer"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/personality/internal/writer"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/faults"
	"example.com/pinlog/verifier"
)

// flipping changes each commit between the sequencer's hashing and the store.
type flipping struct {
	*store.Store
	flip func(*store.Commit)
}

func (f flipping) Append(ctx context.Context, build func(context.Context, store.Head) (*store.Commit, error)) error {
	return f.Store.Append(ctx, func(ctx context.Context, head store.Head) (*store.Commit, error) {
		c, err := build(ctx, head)
		if err == nil && len(c.Entries) > 0 {
			f.flip(c)
		}
		return c, err
	})
}

// serveFaulty serves a stopped log from its real parts, with every write under the plan.
func serveFaulty(t *testing.T, log *logtest.Log, plan *faults.Plan, flip func(*store.Commit)) (stop func()) {
	dir, logger := datadir.Dir(log.Config.Dir), slog.New(slog.DiscardHandler)
	key, own, s := fixture.Must(dir.Key()), fixture.Must(policy.Parse(log.Policy())), fixture.Must(store.OpenSQLite(log.Path("log.db")))
	signed, recorded, signedErr := dir.OpenSigned()
	size, published, publishedErr := s.Published(t.Context())
	index := view.NewIndex(s)
	v, heads, err := view.Load(t.Context(), s, index, size)
	fixture.OK(t, errors.Join(signedErr, publishedErr, err, s.WriteThrough(plan.SQLite(log.Path("log.db")))))
	seq := sequencer.New(own.Rules(key.Origin), flipping{s, flip}, v, time.Now)
	pub := fixture.Must(publisher.New(publisher.Config{
		Key: key, Policy: own, Store: s, Sequencer: seq, Upstream: seq, Refresh: time.Hour, Logger: logger,
		Record: func(note []byte) error {
			return plan.Do(datadir.SignedFile, func() error { return signed.Record(note) })
		},
	}))
	fixture.OK(t, pub.Start(t.Context(), recorded, published, heads))
	wait := time.Minute
	if plan.Fatal { // no checkpoint will come
		wait = 200 * time.Millisecond
	}
	w := &writer.Writer{Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub, QuorumWait: wait}
	log.Handle(api.New(api.Config{Origin: key.Origin, Store: s, Sequencer: seq, Publisher: pub, Writer: w, Now: time.Now, Logger: logger}))
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { seq.Run(t.Context()) })
	running.Go(func() { pub.Run(ctx) })
	plan.Arm(true)
	return func() {
		seq.Close()
		cancel()
		running.Wait()
		if err := index.Flush(t.Context()); err != nil && !errors.Is(err, faults.ErrInjected) {
			t.Error(err)
		}
		fixture.OK(t, errors.Join(s.Close(), signed.Close()))
	}
}

// judge restarts the log, which must be sound, have size leaves once the records are sent again, and hold every receipt.
func judge(t *testing.T, log *logtest.Log, records [][]byte, size uint64, answers ...*logtest.Answer) {
	_, err := personality.Fsck(t.Context(), log.Config)
	fixture.OK(t, err)
	var receipts []verifier.Input
	for _, a := range append(answers, log.Restart().Post("diary", records...).Expect(t, 200)) {
		for _, e := range a.Entries {
			if e.Receipt != "" {
				receipts = append(receipts, verifier.Input{Data: []byte(e.Receipt)})
			}
		}
	}
	v := log.Verifier(verifier.Options{Log: log.URL, Pins: t.TempDir()})
	if got := logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid).Checkpoint.Size; got != size {
		t.Errorf("the log has size %d, want %d", got, size)
	}
	if !logtest.Expect(t, v.Receipts(t.Context(), nil, receipts...), verifier.Valid).PinChecked {
		t.Error("the receipts were not linked to the log")
	}
}

var notes = [][]byte{sample.DiaryEntry(sample.Key("a"), 0, "One", "text"), sample.DiaryEntry(sample.Key("a"), 1, "Two", "more")}

// A commit that reported failure had persisted in google/trillian#646. The request
// here writes content and rule state too, and the steps run on until the look-up tables are written.
func TestEveryStepOfACommitAndItsPublicationFails(t *testing.T) {
	fixture.Slow(t)
	base := logtest.Start(t)
	earlier := base.Post("trust-chain", logtest.Chain("aria", 3).Lines...).Expect(t, 200)
	base.Stop()
	steps := faults.Each(t, func(t *testing.T, plan *faults.Plan) {
		log := base.Copy(t)
		stop := serveFaulty(t, log, plan, func(*store.Commit) {})
		a := log.Post("diary", notes...)
		stop()
		if !plan.Fatal {
			a.Expect(t, 200)
		}
		size, err := personality.Fsck(t.Context(), log.Config)
		fixture.OK(t, err)
		if size != 5 && (size != 3 || a.Status != 503) {
			t.Fatalf("the answer is %d, and the store has size %d", a.Status, size)
		}
		judge(t, log, notes, 5, earlier, a)
	})
	t.Logf("%d steps", len(steps))
	logtest.Contains(t, strings.Join(steps, "\n"), "leaves", "rule_state", "content", "tiles", "tree_head", "COMMIT", "last-signed", "published", "lookup", "heads")
}

// A flipped bit in a leaf hash was signed in the Yeti 2022 CT log.
func TestABitThatFlipsBeforeTheCommitIsNeverSigned(t *testing.T) {
	for name, flip := range map[string]func(*store.Commit){
		"leaf":      func(c *store.Commit) { c.Entries[1].Data[20] ^= 1 },
		"leaf hash": func(c *store.Commit) { c.Tiles[0].Data[40] ^= 1 },
		"root":      func(c *store.Commit) { c.Head.Root[0] ^= 1 },
	} {
		t.Run(name, func(t *testing.T) {
			log := logtest.Start(t)
			log.Stop()
			signed := log.File("last-signed")
			stop := serveFaulty(t, log, &faults.Plan{Step: -1}, flip)
			a := log.Post("diary", notes...)
			stop()
			if !bytes.Equal(log.File("last-signed"), signed) {
				t.Error("another checkpoint was signed")
			}
			judge(t, log, notes, 2, a.Expect(t, 503, "store"))
		})
	}
}
