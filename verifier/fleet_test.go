package verifier_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// folder writes files, and returns their directory as a fleet's input.
func folder(t *testing.T, files map[string][]byte) []verifier.Input {
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		fixture.OK(t, os.MkdirAll(filepath.Dir(path), 0o755))
		fixture.OK(t, os.WriteFile(path, content, 0o644))
	}
	return []verifier.Input{{Path: dir}}
}

// expectResults demands a status, and results that are each written as "status subject files".
func expectResults(t *testing.T, r *verifier.FleetReport, status verifier.Status, want ...string) {
	t.Helper()
	var got []string
	for _, result := range r.Results {
		line := fmt.Sprint(result.Status, " ", result.Subject)
		for _, path := range slices.Compact(append([]string{result.Path}, result.Paths...)) {
			if path != "" {
				line += " " + filepath.Base(path)
			}
		}
		if (result.Status == verifier.Valid) != (result.Reason == "") || (result.Reason == "") != (result.NextStep == "") {
			t.Errorf("%s has the reason %q and the next step %q", line, result.Reason, result.NextStep)
		}
		got = append(got, line)
	}
	if r.Status != status || !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("got %s (%s) with\n%s\nwant %s with\n%s\n%+v", r.Status, r.Reason, strings.Join(got, "\n"), status, strings.Join(want, "\n"), r.Results)
	}
}

func codesOf(caveats []verifier.Caveat) (codes []string) {
	for _, c := range caveats {
		codes = append(codes, c.Code)
	}
	return slices.Compact(slices.Sorted(slices.Values(codes)))
}

var anyAge = verifier.Options{MaxAge: -1}

func TestAFleetOfOneFileGetsTheVerdictOfChain(t *testing.T) {
	fixture.Slow(t)
	compared := 0
	for _, s := range stages() {
		v := serve(t, s.Log, anyAge)
		for _, trial := range s.trials {
			if trial.identities != nil || trial.kind != "" || trial.partial || trial.change != nil {
				continue
			}
			want := v.Chain(t.Context(), data(trial.input), verifier.ChainOptions{Scan: true})
			results := v.Fleet(t.Context(), []verifier.Input{{Path: "the input", Data: trial.input}}, verifier.FleetOptions{Prefixes: []string{"\x00"}}).Results
			got := results[0] // the worst
			compared++
			if want.Status == verifier.Error && (got.Kind == "object" || got.Kind == "statement" || len(results) > 1) {
				continue // A fleet takes these, and has tests of its own for them.
			}
			if got.Status != want.Status {
				t.Errorf("%s, %s: got %s (%s), want %s (%s)", s.name, trial.name, got.Status, got.Reason, want.Status, want.Reason)
			}
			var caveats []verifier.Caveat
			for _, result := range results {
				caveats = append(caveats, result.Caveats...)
			}
			if got.Status == verifier.Valid && !slices.Equal(codesOf(caveats), codesOf(want.Caveats)) {
				t.Errorf("%s, %s: got the caveats %v, want %v", s.name, trial.name, caveats, want.Caveats)
			}
		}
	}
	if compared < 100 {
		t.Errorf("only %d inputs were compared", compared)
	}
}

// livedTown returns authors of every kind, after random lives in one log.
func livedTown(t *testing.T, seed uint64) (*town, []*author) {
	w := newTown(t, seed)
	var authors []*author
	for i, kind := range slices.Concat(historyKinds, historyKinds) {
		a := w.newAuthor(kind)
		if i >= len(historyKinds) {
			a.evictSquatter()
		}
		a.write()
		authors = append(authors, a)
	}
	for range 80 {
		authors[w.IntN(len(authors))].undergo(allEvents)
	}
	for _, a := range authors {
		a.write()
	}
	return w, authors
}

func TestAFleetFindsWhatIsCutOrWithheldAndNothingElse(t *testing.T) {
	fixture.Slow(t)
	for seed := range *seedCount {
		w, authors := livedTown(t, seed)
		v := w.log.Verifier(verifier.Options{Log: w.log.Export(t.TempDir())})
		for round := range 4 {
			files, want := map[string][]byte{}, map[schema.History]verifier.Status{}
			for i, a := range authors {
				lines := a.lines
				want[a.history] = verifier.Truncated
				switch (i + round) % 4 {
				case 0:
					continue
				case 1:
					lines = lines[:len(lines)-1]
				default:
					want[a.history] = verifier.Valid
				}
				half := w.IntN(len(lines))
				files[a.name+"/2.jsonl"] = sample.Lines(lines[half:]...)
				if half > 0 {
					files[a.name+"/1.jsonl"] = sample.Lines(lines[:half]...)
				}
			}
			for _, result := range v.Fleet(t.Context(), folder(t, files), verifier.FleetOptions{}).Results {
				h := schema.History{Kind: result.Kind, Subject: result.Subject}
				status, isAuthors := want[h]
				if status == verifier.Truncated && strings.Contains(result.Reason, "but not seq") { // A cut ledger is not excused a thief's numbers.
					status = verifier.Tampered
				}
				if isAuthors && result.Status != status {
					t.Errorf("seed %d: %s is %s (%s), want %s", seed, h, result.Status, result.Reason, status)
				}
				delete(want, h)
			}
			if len(want) > 0 {
				t.Errorf("seed %d: there is no result for %v", seed, want)
			}
		}
	}
}

func TestAFleetReadsTheLogOnceAndOnlyItsTiles(t *testing.T) {
	s := newStage("once")
	aria, moss := logtest.Chain("aria", 5), logtest.Chain("moss", 5)
	listing, _ := sample.Listing(note("mira", 0))
	s.Add("trust-chain", aria.Lines...).Add("diary", note("mira", 0), note("mira", 1)).FillTo(300).Add("trust-chain", moss.Lines...).FillTo(600)
	s.revokeAsOperator("moss", 0)
	var mu sync.Mutex
	asked := map[string]int{}
	counting := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		asked[r.URL.Path]++
		mu.Unlock()
		s.ServeHTTP(w, r)
	})
	v := fixture.Must(verifier.New(s.Policy(), verifier.Options{MaxAge: -1, Log: "http://127.0.0.1:1", Client: &http.Client{Transport: direct{counting}}}))
	files := folder(t, map[string][]byte{"aria.json": aria.JSON(3), "moss.json": moss.JSON(5), "mira.json": listing})
	expectResults(t, v.Fleet(t.Context(), files, verifier.FleetOptions{Prefixes: []string{"did:soul:m"}}), verifier.Truncated,
		"truncated did:soul:aria aria.json", "suspect did:soul:moss moss.json", "truncated "+public("mira")+" mira.json")
	for path, n := range asked {
		if n > 1 || path != "/checkpoint" && !strings.HasPrefix(path, "/tile/") {
			t.Errorf("%s was requested %d times", path, n)
		}
	}
}

func TestWhatAFleetDemands(t *testing.T) {
	s := newStage("teams")
	ours, withheld, theirs := logtest.Chain("acme-a", 2), logtest.Chain("acme-b", 2), logtest.Chain("other", 2)
	s.Add("trust-chain", slices.Concat(ours.Lines, withheld.Lines, theirs.Lines)...).Add("diary", note("mira", 0)).Add("object", sample.Object("x", "y"))
	s.state(s.Notary.Sign(record.Statement{Action: record.Bind, Kind: "trust-chain", Subject: "did:soul:acme-unborn", Key: signer("unborn").Key}, s.Notary.Operator, nil, nil))
	v, files := serve(t, s.Log, anyAge), folder(t, map[string][]byte{"a.json": ours.JSON(2)})
	const a, b, other = "valid did:soul:acme-a a.json", "truncated did:soul:acme-b", "truncated did:soul:other"
	check := func(kind, prefix string) *verifier.FleetReport {
		return v.Fleet(t.Context(), files, verifier.FleetOptions{Kinds: strings.Fields(kind), Prefixes: strings.Fields(prefix)})
	}
	expectResults(t, check("", ""), verifier.Truncated, a, b, other, "truncated "+public("mira"))
	expectResults(t, check("trust-chain", ""), verifier.Truncated, a, b, other)
	expectResults(t, check("", "did:soul:acme-"), verifier.Truncated, a, b)
	expectResults(t, check("", "did:soul:acme-a"), verifier.Valid, a)
	expectResults(t, check("diary", ""), verifier.Truncated, a, "truncated "+public("mira"))
	expectResults(t, check("", "did:soul:ACME-"), verifier.Error, a)
	logtest.Expect(t, check("ledger", "").Report, verifier.Error, "holds no ledger history")
	logtest.Expect(t, check("object", "").Report, verifier.Error, "the kinds are event, reference, ledger, trust-chain, diary")
	expectResults(t, check("", "did:soul:acme-a did:soul:o"), verifier.Truncated, a, other)
	expectResults(t, check("diary trust-chain", "did:soul:acme-a ed25519:"), verifier.Truncated, a, "truncated "+public("mira"))
	logtest.Expect(t, check("", "did:soul:acme-a did:soul:typo").Report, verifier.Error, `starts with "did:soul:typo"`)
	logtest.Expect(t, check("diary trust-chain", "did:soul:acme-a").Report, verifier.Error, "holds no diary history")
	logtest.Expect(t, serve(t, forge.New("example.com/empty"), anyAge).Fleet(t.Context(), folder(t, nil), verifier.FleetOptions{}).Report, verifier.Error, "nothing to check")

	// A statement about a history is no file of it.
	rotation := s.Rotate(history(withheld), signer("acme-b"), signer("next"), 1)
	s.state(rotation)
	files = folder(t, map[string][]byte{"a.json": ours.JSON(2), "b.json": rotation, "objects.jsonl": lines(sample.Object("x", "y"))})
	if r := check("", "did:soul:acme-"); len(r.Results) != 4 || r.Results[0].Subject != withheld.DID || r.Results[0].Path != "" || r.Results[1].Status != verifier.Valid {
		t.Errorf("got %+v", r.Results)
	}
	files = folder(t, map[string][]byte{"revoke.json": s.Revoke(signer("other"), signer("other").Key, 0)})
	expectResults(t, check("", "\x00"), verifier.Unanchored, "unanchored "+public("other")+" revoke.json")
}

func TestATenantsPrefixDemandsItsActorsOwnHistories(t *testing.T) {
	s, entry := newStage("actors"), row("k", "ada", 1, 1, january)
	s.Add("ledger", entry)
	own := logtest.Header("ledger", s.turn("k", "ada", 1, "k", "k2", "SCHEDULED", february)).History.Subject
	r := serve(t, s.Log, anyAge).Fleet(t.Context(), folder(t, map[string][]byte{"l.jsonl": entry}), verifier.FleetOptions{Prefixes: []string{"acme/"}})
	expectResults(t, r, verifier.Truncated, "valid "+logtest.Header("ledger", entry).History.Subject+" l.jsonl", "truncated "+own)
	logtest.Contains(t, r.Results[0].NextStep, "fetch --token-file FILE --kind ledger")
}

func TestAFleetShowsAHistoryThatTheOperatorHasSetAside(t *testing.T) {
	s, aria := newStage("aside"), logtest.Chain("aria", 2)
	s.Add("trust-chain", aria.Lines...)
	s.revokeAsOperator("aria", 0)
	s.rotateAsOperator(history(aria), "next", 1)
	r := serve(t, s.Log, anyAge).Fleet(t.Context(), folder(t, nil), verifier.FleetOptions{})
	expectResults(t, r, verifier.Valid, "valid did:soul:aria")
	if codes := codesOf(r.Caveats); !slices.Equal(codes, []string{"operator", "revoked"}) {
		t.Errorf("the caveats are %v", r.Caveats)
	}
}

func TestWhatLacksOnlyErasedRecordsIsCutAndNotTampered(t *testing.T) {
	s := newStage("erased")
	rows := [][]byte{row("k", "ada", 1, 1, january), row("k", "ada", 1, 2, january), row("k", "ada", 1, 3, january), row("k", "ada", 1, 4, january)}
	s.Add("ledger", rows...)
	s.state(s.Erase(logtest.Header("ledger", rows[1]), 1))
	v := serve(t, s.Log, anyAge)
	for _, scan := range []bool{false, true} {
		logtest.Expect(t, v.Chain(t.Context(), data(lines(rows[0], rows[2], rows[3])), verifier.ChainOptions{Scan: scan}), verifier.Truncated, "has erased")
		logtest.Expect(t, v.Chain(t.Context(), data(lines(rows[0], rows[3])), verifier.ChainOptions{Scan: scan}), verifier.Tampered)
	}
}

func TestEachHistoryOfAFileHasItsOwnVerdict(t *testing.T) {
	s := newStage("shared")
	aria, moss := logtest.Chain("aria", 3), logtest.Chain("moss", 3)
	const when = "2026-01-02T00:00:00Z"
	cases := [][]byte{row("k", "ada", 1, 1, when), row("k", "ada", 1, 2, when), row("k", "ada", 2, 1, when), row("k", "ada", 2, 2, when)}
	s.Add("trust-chain", slices.Concat(aria.Lines, moss.Lines)...).Add("ledger", cases...)
	s.Add("diary", note("a", 0), note("a", 1), note("b", 0), note("b", 1), note("c", 0))
	s.state(s.Rotate(diaryOf("c"), signer("c"), signer("c2")))
	s.Add("diary", note("c2", 1))
	files := folder(t, map[string][]byte{
		"chains.jsonl": lines(slices.Concat(aria.Lines, moss.Lines[:2])...),
		"ledger.jsonl": lines(cases[:3]...),
		"page-1.json":  page(4, note("a", 0), note("a", 1)),
		"page-2.json":  page(4, changed(note("b", 0), object{"content": "edited"}), note("b", 1)),
		"first.json":   note("c", 0),
		"second.json":  note("c2", 1),
	})
	subject := func(line []byte) string { return logtest.Header("ledger", line).History.Subject }
	expectResults(t, serve(t, s.Log, anyAge).Fleet(t.Context(), files, verifier.FleetOptions{}), verifier.Tampered,
		"valid did:soul:aria chains.jsonl", "truncated did:soul:moss chains.jsonl",
		"valid "+subject(cases[0])+" ledger.jsonl", "truncated "+subject(cases[2])+" ledger.jsonl",
		"valid "+public("a")+" page-1.json", "tampered "+public("b")+" page-2.json", "valid "+public("c")+" first.json second.json")
}

func TestAWholeCopyHidesNoCutOrFork(t *testing.T) {
	s, c := newStage("copies"), logtest.Chain("aria", 3)
	fork := c.Clone()
	fork.Add("another.way")
	c.Grow(1)
	s.Add("trust-chain", c.Lines...)
	files := folder(t, map[string][]byte{"whole.json": c.JSON(4), "cut.json": c.JSON(2), "fork.json": fork.JSON(4), "empty.json": c.JSON(0)})
	r := serve(t, s.Log, anyAge).Fleet(t.Context(), files, verifier.FleetOptions{})
	expectResults(t, r, verifier.Forked, "valid did:soul:aria whole.json", "truncated did:soul:aria cut.json", "truncated did:soul:aria empty.json", "forked did:soul:aria fork.json")
	if r.Results[0].Status != verifier.Forked || r.Results[3].Status != verifier.Valid {
		t.Errorf("the worst do not come first: %+v", r.Results)
	}
}

func TestAFleetTakesNothingFromALogAtFault(t *testing.T) {
	s := newScene()
	s.Edit(599, func(l *schema.Leaf) { l.Public[len(l.Public)-9] ^= 1 })
	r := serve(t, s.Log, anyAge).Fleet(t.Context(), folder(t, nil), verifier.FleetOptions{})
	expectResults(t, r, verifier.LogFault)
	logtest.Contains(t, r.Reason, "leaf 599: bad signature")
}

func TestAnOldOrInterruptedFleetIsNeverValid(t *testing.T) {
	log, aria, moss := logtest.Start(t), logtest.Chain("aria", 2), logtest.Chain("moss", 2)
	log.Submit(lines(slices.Concat(aria.Lines, moss.Lines)...))
	files := folder(t, map[string][]byte{"aria.json": aria.JSON(2)})
	late := log.Verifier(verifier.Options{Now: func() time.Time { return time.Now().Add(2 * time.Hour) }})
	expectResults(t, late.Fleet(t.Context(), files, verifier.FleetOptions{Prefixes: []string{aria.DID}}), verifier.Stale, "stale did:soul:aria aria.json")
	expectResults(t, late.Fleet(t.Context(), files, verifier.FleetOptions{}), verifier.Truncated, "stale did:soul:aria aria.json", "truncated did:soul:moss")

	ctx, cancel := context.WithCancel(t.Context())
	interrupt := func(stage string, _, _ uint64) {
		if stage == "files" {
			cancel()
		}
	}
	expectResults(t, log.Verifier(verifier.Options{}).Fleet(ctx, files, verifier.FleetOptions{Progress: interrupt}), verifier.Error)
}

func TestAFleetIsNotAccusedOfARotationThatAPacedWitnessHasNotSeen(t *testing.T) {
	log, aria, moss := startPaced(t), logtest.Chain("aria", 2), logtest.Chain("moss", 2)
	log.Submit(lines(slices.Concat(aria.Lines, moss.Lines)...))
	log.awaitWitness()
	log.witness.Answer(http.NotFoundHandler())
	log.State(log.Notary().Rotate(history(aria), logtest.Signer("aria"), logtest.Signer("next"), 1)).Expect(t, 200)
	aria.Key = sample.Key("next")
	log.Post("trust-chain", aria.Grow(1)...).Expect(t, 200)
	files := folder(t, map[string][]byte{"aria.json": aria.JSON(3), "moss.json": moss.JSON(1)})
	expectResults(t, log.demanding(verifier.Options{}).Fleet(t.Context(), files, verifier.FleetOptions{}), verifier.Truncated,
		"unanchored did:soul:aria aria.json", "truncated did:soul:moss moss.json")
}

func TestActivityCountsEachLeafInItsPeriod(t *testing.T) {
	s, aria, moss := newStage("activity"), logtest.Chain("aria", 0), logtest.Chain("moss", 0)
	start := s.Now
	s.Add("trust-chain", aria.Grow(300)...).Add("diary", note("not demanded", 0))
	s.Now = start.Add(49*time.Hour + time.Minute)
	s.Add("trust-chain", aria.Grow(2)...).Add("trust-chain", moss.Grow(3)...)
	got := serve(t, s.Log, anyAge).Fleet(t.Context(), []verifier.Input{data(aria.JSON(302))}, verifier.FleetOptions{Kinds: []string{"trust-chain"}}).Activity
	first := verifier.Period{Start: start, End: start.Add(time.Hour), Records: 300}
	last := verifier.Period{Start: start.Add(49 * time.Hour), End: start.Add(50 * time.Hour), Records: 5, Failing: 3}
	if len(got) != 50 || got[0] != first || got[49] != last {
		t.Errorf("got %+v", got)
	}
}
