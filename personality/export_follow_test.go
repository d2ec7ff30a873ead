package personality_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A followingExport is an export with Follow that runs until its test ends.
type followingExport struct {
	t        *testing.T
	out      string
	size     atomic.Uint64
	troubles logtest.Output
	ended    chan error
}

func followExport(t *testing.T, c personality.Config, out string) *followingExport {
	e := &followingExport{t: t, out: out, ended: make(chan error, 1)}
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		defer close(e.ended)
		e.ended <- personality.Export(ctx, c, personality.ExportOptions{
			Out: out, Follow: 20 * time.Millisecond, Exported: e.size.Store,
			Trouble: func(cause error) { _, _ = fmt.Fprintln(&e.troubles, cause) },
		})
	}()
	t.Cleanup(func() {
		stop()
		fixture.OK(t, <-e.ended)
	})
	return e
}

func (e *followingExport) await(what string, condition func() bool) {
	e.t.Helper()
	logtest.Eventually(e.t, what, func() bool { return condition() || len(e.ended) > 0 })
	if len(e.ended) > 0 {
		e.t.Fatalf("the export has ended: %v", <-e.ended)
	}
}

func (e *followingExport) awaitSize(size uint64) {
	e.t.Helper()
	e.await(fmt.Sprint("size ", size, " is exported"), func() bool { return e.size.Load() == size })
}

// awaitTrouble waits for a new report of trouble with these words.
func (e *followingExport) awaitTrouble(words string) {
	e.t.Helper()
	before := len(e.troubles.String())
	e.await("the export reports "+words, func() bool {
		reports := e.troubles.String()[before:]
		return reports != "" && strings.Contains(reports, words)
	})
}

func TestAFollowingExportOutlivesItsDatabase(t *testing.T) {
	fixture.Slow(t)
	proxy := logtest.NewProxy(t)
	log, c := logtest.OnMySQL.New(t, personality.Config{DB: proxy.DSN}).Alone().Restart().AwaitReady(), logtest.Chain("aria", 6)
	proxy.SetDown(true)
	e := followExport(t, log.Config, t.TempDir())
	for _, size := range []int{3, 6} { // The first outage is at its start.
		proxy.SetDown(true)
		e.awaitTrouble("")
		proxy.SetDown(false)
		log.Submit(c.JSON(size))
		e.awaitSize(uint64(size))
	}
	logtest.Expect(t, log.Verifier(verifier.Options{Log: e.out}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
}

func TestAFollowingExportOutlivesItsDiskAndAnOlderCheckpoint(t *testing.T) {
	log, c, out := logtest.Start(t), logtest.Chain("aria", 6), t.TempDir()
	obstacle := filepath.Join(out, "tile")
	fixture.OK(t, os.WriteFile(obstacle, nil, 0o600))
	log.Submit(c.JSON(2))
	older := log.Get("/checkpoint").Body
	e := followExport(t, log.Config, out)
	e.awaitTrouble(obstacle)
	fixture.OK(t, os.Remove(obstacle))
	log.Submit(c.JSON(4))
	e.awaitSize(4)

	// The published checkpoint is not synced, so a crash can bring back an earlier one.
	log.Stop()
	fixture.OK(t, log.Exec("UPDATE published SET size = 2, note = ?", older))
	e.awaitTrouble("has published only 2")
	log.Restart().Submit(c.JSON(6))
	e.awaitSize(6)
}

func TestAFollowingExportEndsOnWhatCannotPass(t *testing.T) {
	log := logtest.Start(t)
	badDSN := log.Config
	badDSN.DB = "nonsense"
	for words, e := range map[string]*followingExport{
		"not an earlier export": followExport(t, log.Config, logtest.Start(t).Export(t.TempDir())),
		"holds no log":          followExport(t, personality.Config{Dir: t.TempDir()}, t.TempDir()),
		"must be given as":      followExport(t, badDSN, t.TempDir()),
	} {
		logtest.Eventually(t, "the export ends", func() bool { return len(e.ended) > 0 })
		logtest.Contains(t, fmt.Sprint(<-e.ended), words)
	}
}

func TestAnExportHasTheTilesOfEveryEarlierCheckpoint(t *testing.T) {
	log, c, out := logtest.Start(t), logtest.Chain("aria", 800), t.TempDir()
	var sizes []uint64
	for _, entries := range []int{1, 5, 6, 260, 300, 520, 770, 771, 800} {
		sizes = append(sizes, log.Submit(c.JSON(entries)).Last.Size)
		if entries != 6 && entries != 771 && entries != 800 {
			continue
		}
		log.Export(out)
		for _, size := range sizes {
			for _, a := range tiles.Between(0, size) {
				if _, err := os.Stat(filepath.Join(out, tiles.Address{Level: a.Level, Index: a.Index, Width: tiles.Width}.Path())); err == nil {
					continue
				}
				if !bytes.Equal(fixture.Read(t, filepath.Join(out, a.Path())), log.Get("/"+a.Path()).Body) {
					t.Errorf("%s, of size %d, is not the log's", a.Path(), size)
				}
			}
		}
	}
}

func TestAnExportDoesNotCopyLargeLeavesForEveryWidth(t *testing.T) {
	log, c := logtest.Start(t), logtest.Chain("aria", 0)
	for range 8 {
		c.Add(strings.Repeat("x", 60_000))
	}
	log.Submit(c.JSON(8))
	out := log.Export(t.TempDir())
	for dir, want := range map[string]int{"tile/0/000.p": 8, "tile/entries/000.p": 5} {
		if got := len(fixture.Must(os.ReadDir(filepath.Join(out, dir)))); got != want {
			t.Errorf("%s has %d files", dir, got)
		}
	}
	logtest.Expect(t, log.Verifier(verifier.Options{Log: out}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
}
