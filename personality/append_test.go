package personality_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

const chain = "trust-chain"

func TestMain(m *testing.M) { logtest.Main(m) }

func size(t *testing.T, log *logtest.Log) uint64 {
	t.Helper()
	var status struct{ Size uint64 }
	fixture.OK(t, json.Unmarshal(log.Get("/v1/status").Expect(t, 200).Body, &status))
	return status.Size
}

func audit(t *testing.T, log *logtest.Log) *verifier.Report {
	t.Helper()
	return logtest.Expect(t, log.Verifier(verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid)
}

func checkReceipt(t *testing.T, log *logtest.Log, record []byte, receipt string) *verifier.Report {
	return log.Verifier(verifier.Options{}).Receipts(t.Context(), &verifier.Input{Data: record}, verifier.Input{Data: []byte(receipt)})
}

// together runs n functions at once.
func together(n int, f func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { f(i) })
	}
	wg.Wait()
}

func TestChainRules(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 5)
		fork := c.Clone()
		c.Grow(5)
		log.Post(chain, c.Lines[3]).Expect(t, 409, "gap")
		log.Post(chain, c.JSON(7)).Expect(t, 200)
		if a := log.Post(chain, c.Lines[5:]...).Expect(t, 200); !a.Entries[1].Duplicate || a.Entries[1].Index != 6 || a.Entries[2].Duplicate || a.Entries[4].Index != 9 {
			t.Fatalf("got %+v", a.Entries)
		}

		next := func(edit func(*sample.Chain)) []byte {
			other := c.Clone()
			edit(other)
			return other.Add("memory.write")
		}
		genesis := sample.NewChain(c.DID, c.Key, logtest.Epoch).Add("another.start")
		fork.Add("other")
		fork.Grow(4)
		for _, refused := range []struct {
			record []byte
			status int
			code   string
		}{
			{record: fork.Lines[5], status: 409, code: "fork"},
			{record: fork.Add("memory.write"), status: 409, code: "fork"}, // the right seq, linked to another seq 9
			{record: genesis, status: 409, code: "fork"},
			{record: next(func(c *sample.Chain) { c.Grow(1) }), status: 409, code: "gap"},
			{record: next(func(c *sample.Chain) { c.Key = sample.Key("thief") }), status: 409, code: "other-key"},
			{record: sample.NewChain(c.DID, sample.Key("thief"), logtest.Epoch).Add("a"), status: 409, code: "other-key"},
			{record: next(func(c *sample.Chain) { c.Time = time.Now().Add(time.Hour) }), status: 422, code: "future"},
		} {
			a := log.Post(chain, refused.record).Expect(t, refused.status, refused.code)
			if *a.Position != 0 || a.Head == nil || a.Head.Seq != 9 || a.Head.Index != 9 {
				t.Errorf("%s does not name the record and the head: %s", a.Code, a.Body)
			}
		}
		log.Post(chain, bytes.Replace(c.JSON(10), []byte(c.DID), []byte("did:soul:other"), 1)).Expect(t, 422, "did-mismatch")
		if size(t, log) != 10 {
			t.Fatal("a refused record was logged")
		}
	})
}

func TestTimeLimitsAreSixtySeconds(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.New(t, personality.Config{Now: func() time.Time { return logtest.Epoch }}).Restart().AwaitReady()
		c := logtest.Chain("aria", 0)
		at := func(offset time.Duration) []byte {
			c.Time = logtest.Epoch.Add(offset)
			return c.Clone().Add("a")
		}
		log.Post(chain, at(time.Minute+time.Microsecond)).Expect(t, 422, "future")
		log.Post(chain, at(time.Minute)).Expect(t, 200)
		c.Add("a")
		log.NotUpgraded().Post(chain, at(-time.Microsecond)).Expect(t, 409, "needs-upgrade")
		log.Post(chain, at(0)).Expect(t, 200)
	})
}

func TestPruning(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 6)
		early, thief := c.Clone(), c.Clone()
		c.Grow(2)
		log.Post(chain, c.Lines...).Expect(t, 200)
		log.Post(chain, early.Prune()).Expect(t, 409, "fork") // seq 6 would disown what is logged
		thief.Grow(9)
		thief.Key = sample.Key("thief")
		log.Post(chain, thief.Prune()).Expect(t, 409, "other-key")

		c.Grow(3) // seq 8 to 10, pruned before the log saw them
		c.Prune()
		c.Grow(1)
		log.Post(chain, c.JSON(3)).Expect(t, 200)
		r := logtest.Expect(t, log.Verifier(verifier.Options{}).Chain(t.Context(), verifier.Input{Data: c.JSON(3)}, verifier.ChainOptions{}), verifier.Valid)
		if got := fmt.Sprint(*r.LoggedSeq, r.Pruned, r.Unseen, r.UnseenCount); got != "12 [[1 10]] [[8 10]] 3" {
			t.Errorf("got %s", got)
		}
		logtest.Contains(t, string(log.Get("/v1/entries/5").Expect(t, 200).Body), `"seq":5`)
	})
}

func TestDiaryRules(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		author := sample.Key("author")
		entry := sample.DiaryEntry(author, 0, "Title", "a private thought")
		log.Post("diary", entry).Expect(t, 200)
		log.Post("diary", sample.DiaryEntry(author, 0, "Title", "another thought")).Expect(t, 409, "frozen")
		log.Post("diary", sample.DiaryEntry(sample.Key("other"), 1, "", "x"), sample.DiaryEntry(sample.Key("other"), 1, "", "y")).Expect(t, 409, "frozen")
		log.Post("diary", sample.DiaryEntry(sample.Key("other"), 1, "", "y")).Expect(t, 200) // the refused request left nothing behind
		if a := log.Post("diary", bytes.Replace(entry, []byte(`{"id":"`), []byte(`{"id":"renamed-`), 1)).Expect(t, 200); !a.Entries[0].Duplicate || a.Entries[0].Index != 0 {
			t.Errorf("a renamed copy is a new record: %+v", a.Entries)
		}
		for _, line := range fixture.Lines(t, "diary/invalid.jsonl") {
			var c struct{ Entry json.RawMessage }
			fixture.OK(t, json.Unmarshal(line, &c))
			log.Post("diary", c.Entry).Expect(t, 422)
		}

		log.Get("/v1/entries/0/content").Expect(t, 401)
		content := logtest.Do(t.Context(), "GET", log.URL+"/v1/entries/0/content", log.Token, nil).Expect(t, 200)
		logtest.Contains(t, string(content.Body), "a private thought")
		for _, path := range []string{"/v1/entries/0", "/v1/entries/0/receipt", "/tile/entries/000.p/2"} {
			if bytes.Contains(log.Get(path).Expect(t, 200).Body, []byte("thought")) {
				t.Errorf("%s shows private text", path)
			}
		}
	})
}

func TestARequestIsAllOrNothing(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		filler := logtest.Chain("filler", 250)
		log.Post(chain, filler.Lines...).Expect(t, 200)
		orphan := logtest.Chain("orphan", 2).Lines[1]
		answers := make([]*logtest.Answer, 20)
		together(len(answers), func(i int) { // each crosses the seal, so undoing it must take the seal back too
			records := logtest.Chain(fmt.Sprint("c", i), 8).Lines
			if i%2 == 0 {
				records = append(records, orphan)
			}
			answers[i] = log.Post(chain, records...)
		})
		for i, a := range answers {
			if i%2 == 1 {
				a.Expect(t, 200)
			} else if *a.Expect(t, 409, "gap").Position != 8 {
				t.Errorf("position %d", *a.Position)
			}
		}
		if r := audit(t, log); r.Records != 250+10*8 || r.Histories != 11 {
			t.Errorf("%d records in %d histories", r.Records, r.Histories)
		}
	})
}

func TestBadRequests(t *testing.T) {
	log := logtest.Start(t)
	line := logtest.Chain("aria", 1).Lines[0]
	url := log.URL + "/v1/entries/trust-chain"
	logtest.Do(t.Context(), "POST", url, "", line).Expect(t, 401, "unauthorized")
	logtest.Do(t.Context(), "POST", url, log.Token+"x", line).Expect(t, 401, "unauthorized")
	logtest.Do(t.Context(), "PUT", url, log.Token, line).Expect(t, 405, "bad-method")
	logtest.Do(t.Context(), "POST", url+"?receipts=some", log.Token, line).Expect(t, 400, "bad-parameter")
	log.Post("seal", line).Expect(t, 404, "unknown-kind")
	log.Post(chain, line[:50]).Expect(t, 400, "malformed")
	log.Post(chain).Expect(t, 400, "malformed")
	log.Post("diary", line).Expect(t, 400, "malformed")
	log.Post(chain, bytes.Replace(line, []byte("memory"), []byte("Memory"), 1)).Expect(t, 422, "bad-signature")
	log.Post(chain, bytes.Repeat(line, 10_001)).Expect(t, 413, "too-many-records")
	log.Post("diary", bytes.Repeat([]byte(`{"content":0}`), 100_000)).Expect(t, 413, "too-many-records")

	for _, length := range []int64{32<<20 + 1, -1} {
		req := fixture.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, url, io.MultiReader(strings.NewReader(strings.Repeat(" ", 32<<20+1)))))
		req.ContentLength, req.Header = length, http.Header{"Authorization": {"Bearer " + log.Token}, "Expect": {"100-continue"}}
		resp, err := http.DefaultClient.Do(req)
		fixture.OK(t, err)
		if resp.StatusCode != http.StatusRequestEntityTooLarge {
			t.Errorf("length %d: status %d", length, resp.StatusCode)
		}
		fixture.OK(t, resp.Body.Close())
	}
	logtest.Do(t.Context(), "POST", url, strings.TrimSpace(string(log.File("admin.token"))), line).Expect(t, 200)
	logtest.Contains(t, string(log.Get("/v1/entries/0").Body), `"submitter":"admin"`)
}

func TestOnlyTheLastReceipt(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 3)
		a := logtest.Do(t.Context(), "POST", log.URL+"/v1/entries/trust-chain?receipts=last", log.Token, c.JSON(3)).Expect(t, 200)
		if a.Entries[0].Receipt != "" || a.Entries[1].Receipt != "" || !strings.HasSuffix(a.Entries[2].Receipt, a.Checkpoint) {
			t.Errorf("got %s", a.Body)
		}
		if r := logtest.Expect(t, checkReceipt(t, log, c.JSON(3), a.Entries[2].Receipt), verifier.Valid); r.Unchecked != 0 {
			t.Error("the last receipt does not vouch for the entries that it links to")
		}
	})
}

// Concurrent duplicates gave errors in google/trillian#3603.
func TestFiftyWritersSendOneRecord(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		for index, r := range []struct {
			kind string
			line []byte
		}{{chain, logtest.Chain("aria", 1).Lines[0]}, {"diary", sample.DiaryEntry(sample.Key("a"), 0, "", "text")}} {
			var fresh atomic.Int64
			for range 2 {
				together(50, func(int) {
					if a := log.Post(r.kind, r.line); a.Status != 200 || a.Entries[0].Index != uint64(index) {
						t.Errorf("got %d %s", a.Status, a.Body)
					} else if !a.Entries[0].Duplicate {
						fresh.Add(1)
					}
				})
				log.Restart().AwaitReady()
			}
			if fresh.Load() != 1 || size(t, log) != uint64(index+1) {
				t.Errorf("%d answers were not duplicates", fresh.Load())
			}
		}
	})
}

// Two writers forked one chain in vaaraio/vaara#529.
func TestEightEntriesForOneSeq(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		c := logtest.Chain("aria", 0)
		for seq := range uint64(2) {
			var winners atomic.Int64
			var winner *sample.Chain
			together(8, func(i int) {
				rival := c.Clone()
				if a := log.Post(chain, rival.Add(fmt.Sprint("action", i))); a.Status == 200 && winners.Add(1) == 1 {
					winner = rival
				} else if a.Status != 409 || a.Head == nil || a.Head.Seq != seq {
					t.Errorf("got %d %s", a.Status, a.Body)
				}
			})
			c = winner
			if size(t, log) != seq+1 {
				t.Fatal("not exactly one was logged")
			}
		}
	})
}

// A slow clock confused which root was newest in google/trillian#1138.
func TestTheClockGoesBack(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		var offset atomic.Int64
		log := on.New(t, personality.Config{Now: func() time.Time { return time.Now().Add(time.Duration(offset.Load())) }}).Restart().AwaitReady()
		v := log.Verifier(verifier.Options{Pins: t.TempDir()})
		c := logtest.Chain("aria", 0)
		var last time.Time
		for i := range 4 {
			receipt := fixture.Must(proof.ParseReceipt([]byte(log.Post(chain, c.Add("a")).Expect(t, 200).Entries[0].Receipt)))
			leaf := fixture.Must(schema.ParseLeaf(receipt.Leaf))
			if r := logtest.Expect(t, v.Pin(t.Context()), verifier.Valid); leaf.Time.Before(last) || r.Checkpoint.Size != uint64(i+1) {
				t.Fatalf("leaf %d is dated %s, after %s; the checkpoint has size %d", i, leaf.Time, last, r.Checkpoint.Size)
			}
			last = leaf.Time
			offset.Add(int64(-time.Hour))
			if i%2 == 1 {
				log.Restart().AwaitReady()
			}
		}
		audit(t, log)
	})
}

// A proof was paired with the wrong tree size in sigstore/rekor#956.
func TestReceiptsWhileSixteenWritersAppend(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		together(16, func(i int) {
			c := logtest.Chain(fmt.Sprint("writer", i), 0)
			for range 20 {
				line := c.Add("a")
				a := log.Post(chain, line)
				if a.Status != 200 {
					t.Errorf("got %d %s", a.Status, a.Detail)
					return
				}
				for _, receipt := range []string{a.Entries[0].Receipt, string(log.Get(fmt.Sprintf("/v1/entries/%d/receipt", a.Entries[0].Index)).Body)} {
					if err := checkReceipt(t, log, line, receipt).Err(); err != nil {
						t.Error(err)
					}
				}
			}
		})
		if r := audit(t, log); r.Records != 320 || r.Checkpoint.Size != 321 {
			t.Errorf("%d records under size %d", r.Records, r.Checkpoint.Size)
		}
	})
}

// An entry outgrew its 16-bit length in transparency-dev/tessera#859.
func TestTheLargestLeaf(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		send := func(name string, action int) ([]byte, *logtest.Answer) {
			line := logtest.Chain(name, 0).Add(strings.Repeat("a", action))
			return line, log.Post(chain, line)
		}
		leafSize := func(a *logtest.Answer) int {
			return len(fixture.Must(proof.ParseReceipt([]byte(a.Expect(t, 200).Entries[0].Receipt))).Leaf)
		}
		_, probe := send("one", 60_000)
		fits := 60_000 + 65_535 - leafSize(probe)
		line, largest := send("two", fits)
		if leafSize(largest) != 65_535 {
			t.Fatalf("the leaf has %d bytes", leafSize(largest))
		}
		logtest.Expect(t, checkReceipt(t, log, line, largest.Entries[0].Receipt), verifier.Valid)
		_, over := send("six", fits+1)
		logtest.Contains(t, over.Expect(t, 413, "leaf-too-large").Detail, "65536")
		if r := audit(t, log.Restart().AwaitReady()); r.Records != 2 {
			t.Errorf("%d records", r.Records)
		}
	})
}
