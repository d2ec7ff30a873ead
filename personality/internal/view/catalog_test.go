package view_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/personality/internal/store"
	"example.com/pinlog/personality/internal/view"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestMain(m *testing.M) { logtest.Main(m) }

// load reads a log's store as another replica would at its start. Nothing fills the index.
func load(t *testing.T, log *logtest.Log) (*view.View, *view.Index) {
	var s *store.Store
	if log.Config.DB != "" {
		s = fixture.Must(store.OpenMySQL(log.Config.DB, store.Trust{}))
	} else {
		s = fixture.Must(store.OpenSQLite(log.Path("log.db")))
	}
	t.Cleanup(func() { fixture.OK(t, s.Close()) })
	index := view.NewIndex(s)
	v, _, err := view.Load(t.Context(), s, index, 0)
	fixture.OK(t, err)
	return v, index
}

func onEachStore(t *testing.T, test func(t *testing.T, log *logtest.Log)) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		test(t, on.New(t, personality.Config{}).Alone().Restart().AwaitReady())
	}, logtest.Embedded, logtest.OnMySQL)
}

// historiesOf returns the histories of a key, sorted, each as its kind and its subject.
func historiesOf(ctx context.Context, v *view.View, key signing.Key) (names []string, err error) {
	for h, err := range v.HistoriesOfKey(ctx, key) {
		if err != nil {
			return nil, err
		}
		names = append(names, h.Kind+" "+h.Subject)
	}
	slices.Sort(names)
	return names, nil
}

// startChains logs the first entry of a chain for each DID, all under the key "aria".
func startChains(t *testing.T, log *logtest.Log, dids ...string) {
	for _, did := range dids {
		log.Post("trust-chain", sample.NewChain(did, sample.Key("aria"), logtest.Epoch).Add("run.start")).Expect(t, 200)
	}
}

func TestAKeyLeadsToEveryHistoryThatItSignedInOrHolds(t *testing.T) {
	onEachStore(t, func(t *testing.T, log *logtest.Log) {
		n, key := log.Notary(), func(seed string) string { return logtest.Signer(seed).Key.String() }
		aria, chain := sample.Key("aria"), logtest.Chain("aria", 3)
		entry := sample.LedgerEntry{Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: "ada"}
		second := entry
		second.Seq, second.Actor = 2, "bob"
		rotation := entry.Rotation(aria, sample.Key("named"), "SCHEDULED", "2026-02-01T00:00:00Z").Sign(aria)
		log.Post("trust-chain", chain.Lines...).Expect(t, 200)
		log.Post("diary", sample.DiaryEntry(aria, 0, "", "text"), sample.DiaryEntry(aria, 1, "", "more")).Expect(t, 200)
		log.Post("event", sample.EventLine(sample.Event(aria, 0, "note"))).Expect(t, 200)
		log.Post("object", sample.Object("agent", "bytes")).Expect(t, 200)
		log.Post("reference", sample.Reference(aria, "agent", 0, "bytes", "why")).Expect(t, 200)
		log.Post("ledger", entry.Sign(aria), second.Sign(sample.Key("second")), rotation).Expect(t, 200)
		log.State(
			n.Rotate(schema.History{Kind: "trust-chain", Subject: chain.DID}, logtest.Signer("aria"), logtest.Signer("next"), 2),
			n.Sign(record.Statement{Action: record.Bind, Kind: "trust-chain", Subject: "did:bound", Key: logtest.Signer("next").Key}, n.Operator, nil, nil),
			n.Rotate(schema.History{Kind: "diary", Subject: key("silent")}, n.Operator, logtest.Signer("heir")),
			n.Revoke(logtest.Signer("second"), logtest.Signer("second").Key, 0),
		).Expect(t, 200)

		ledger, actor := "ledger acme/"+entry.Subject, "ledger "+logtest.Header("ledger", rotation).History.Subject
		check := func(where string) {
			v, _ := load(t, log)
			for seed, want := range map[string][]string{
				"aria":     {"diary " + key("aria"), "event " + key("aria"), actor, ledger, "reference agent", "trust-chain " + chain.DID},
				"second":   {"key " + key("second"), ledger},
				"next":     {"trust-chain did:bound", "trust-chain " + chain.DID},
				"named":    {actor},
				"silent":   {"diary " + key("silent")},
				"heir":     {"diary " + key("silent")},
				"stranger": nil,
			} {
				if got := fixture.Must(historiesOf(t.Context(), v, logtest.Signer(seed).Key)); !slices.Equal(got, want) {
					t.Errorf("%s, the key %s has %q, want %q", where, seed, got, want)
				}
			}
		}
		check("as after a crash")
		log.Stop()
		check("from the store")
		fixture.Must(personality.Fsck(t.Context(), log.Config))
	})
}

// subjects reads every page of a listing.
func subjects(t *testing.T, v *view.View, l view.Listing) (all []string) {
	for {
		heads, next, err := v.Histories(t.Context(), l)
		fixture.OK(t, err)
		if len(heads) > l.Limit {
			t.Errorf("a page has %d histories", len(heads))
		}
		for _, head := range heads {
			all = append(all, head.Leaf.Subject)
		}
		if next == nil {
			return all
		}
		l.From = next
	}
}

func TestAPrefixMatchesBytes(t *testing.T) {
	onEachStore(t, func(t *testing.T, log *logtest.Log) {
		long := "did:" + strings.Repeat("w", 252) // as much as a term holds
		stored := []string{"did:a", "did:A", "did:a%b", "did:axb", "did:á", long, long + "a", long + strings.Repeat("b", 700)}
		inMemory := []string{"did:a ", "did:a_b", `did:a\b`, "did:b", long[:255] + "é", long + "ab", long + strings.Repeat("b", 699) + "c"}
		startChains(t, log, stored...)
		startChains(t, log.Restart().AwaitReady(), inMemory...)
		all := slices.Sorted(slices.Values(slices.Concat(stored, inMemory)))
		check := func() {
			v, _ := load(t, log)
			for _, prefix := range slices.Concat(all, []string{"", "did:a_", "did:a%", "%", "DID:", "did:\xc3", "\xff", long + "b", long + "z"}) {
				want := slices.DeleteFunc(slices.Clone(all), func(s string) bool { return !strings.HasPrefix(s, prefix) })
				got := subjects(t, v, view.Listing{Prefix: prefix, Limit: 2})
				inOrder := slices.IsSortedFunc(got, func(a, b string) int { return strings.Compare(a[:min(len(a), 256)], b[:min(len(b), 256)]) })
				if slices.Sort(got); !inOrder || !slices.Equal(got, want) {
					t.Errorf("the prefix %.20q of %d bytes gives %.20q, want %.20q", prefix, len(prefix), got, want)
				}
			}
		}
		check()
		log.Stop()
		check()
	})
}

func TestALongListJoinsTheStoreAndMemory(t *testing.T) {
	onEachStore(t, func(t *testing.T, log *logtest.Log) {
		var want []string
		for part := range 2 {
			var lines [][]byte
			for i := range 600 {
				lines = append(lines, sample.Object("agent", fmt.Sprint(part, " ", i)))
				want = append(want, logtest.Header("object", lines[i]).History.Subject)
			}
			log.Restart().AwaitReady().Post("object", lines...).Expect(t, 200)
		}
		slices.Sort(want)
		v, _ := load(t, log)
		if got := subjects(t, v, view.Listing{Kind: "object", Limit: 1000}); !slices.Equal(got, want) {
			t.Errorf("got %d subjects, and not the %d in order", len(got), len(want))
		}
		// Rows that another replica writes later are not this view's.
		log.Post("object", sample.Object("agent", "later")).Expect(t, 200)
		log.Stop()
		if got := subjects(t, v, view.Listing{Limit: 1000}); !slices.Equal(got, want) {
			t.Errorf("got %d subjects, and not the %d in order", len(got), len(want))
		}
	})
}

func TestACatalogThatLacksLeavesGivesNoAnswerUntilItIsFilled(t *testing.T) {
	onEachStore(t, func(t *testing.T, log *logtest.Log) {
		startChains(t, log, "did:a", "did:b")
		log.Stop()
		// A replica of an earlier version leaves this behind, and so does a standby that lags.
		lose := func() {
			fixture.OK(t, errors.Join(log.Exec("DELETE FROM catalog_terms WHERE idx > 0"), log.Exec("UPDATE catalog_size SET size = 1")))
		}
		lose()
		v, index := load(t, log)
		_, keyErr := historiesOf(t.Context(), v, logtest.Signer("aria").Key)
		_, _, listErr := v.Histories(t.Context(), view.Listing{Limit: 1})
		if !errors.Is(keyErr, view.ErrFilling) || !errors.Is(listErr, view.ErrFilling) {
			t.Fatalf("got %v and %v", keyErr, listErr)
		}
		fixture.Must(personality.Fsck(t.Context(), log.Config))

		ctx, stop := context.WithCancel(t.Context())
		var filling sync.WaitGroup
		defer filling.Wait()
		defer stop()
		filling.Go(func() { index.Fill(ctx, slog.New(slog.DiscardHandler), func() *view.View { return v }) })
		for range 2 {
			logtest.Eventually(t, "the catalog is filled", func() bool {
				got, err := historiesOf(ctx, v, logtest.Signer("aria").Key)
				if err == nil && len(got) != 2 {
					t.Fatalf("got %q", got)
				}
				return err == nil
			})
			lose()
		}
	})
}

// The log is larger than what the index keeps in memory, and than one step of a fill.
func TestALargeLogIsCataloguedInSteps(t *testing.T) {
	fixture.Slow(t)
	const batches, batch = 14, 5000
	log := logtest.Start(t)
	for i := range batches {
		var lines [][]byte
		for j := range batch {
			lines = append(lines, sample.Object("agent", fmt.Sprint(i, " ", j)))
		}
		log.Post("object?receipts=last", lines...).Expect(t, 200)
	}
	check := func() {
		t.Helper()
		logtest.Eventually(t, "the log writes its catalog", func() bool {
			db := log.DB()
			defer func() { fixture.OK(t, db.Close()) }()
			var size int
			fixture.OK(t, db.QueryRowContext(t.Context(), "SELECT size FROM catalog_size").Scan(&size))
			return size > 1<<16
		})
		v, _ := load(t, log)
		if got := subjects(t, v, view.Listing{Limit: 1000}); len(slices.Compact(got)) != batches*batch || !slices.IsSorted(got) {
			t.Errorf("got %d subjects, and not all in order", len(got))
		}
	}
	check()
	log.Stop()
	fixture.OK(t, log.Exec("DELETE FROM catalog_terms; UPDATE catalog_size SET size = 0"))
	log.Restart()
	check()
}

func TestARowThatNamesAnotherLeafIsAnError(t *testing.T) {
	log := logtest.Start(t)
	startChains(t, log, "did:a", "did:b")
	log.Stop()
	fixture.OK(t, log.Exec("UPDATE catalog_terms SET idx = 0"))
	v, _ := load(t, log)
	_, err := historiesOf(t.Context(), v, logtest.Signer("aria").Key)
	logtest.Contains(t, fmt.Sprint(err), "rows for leaf 0 do not match the leaves")
}

func TestAChainsLaterEntriesCostTheCatalogNothing(t *testing.T) {
	log := logtest.Start(t)
	log.Submit(logtest.Chain("aria", 2).JSON(2))
	v, _ := load(t, log)
	e := fixture.Must(v.Leaf(t.Context(), 1))
	if n := testing.AllocsPerRun(10, func() { fixture.Must(view.AppendPostings(nil, e)) }); n > 0 {
		t.Errorf("it takes %v allocations", n)
	}
}
