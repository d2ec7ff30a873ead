package verifier_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// findings returns a report's JSON without what tells one run from another.
func findings(r *verifier.Report) string {
	r.From, r.StateIgnored, r.Checkpoint = nil, "", nil
	slices.SortFunc(r.Revoked, func(a, b verifier.Revocation) int { return int(a.Leaf) - int(b.Leaf) })
	return string(fixture.Must(json.Marshal(r)))
}

func expectStart(t *testing.T, r *verifier.Report, from uint64, ignored string) {
	t.Helper()
	logtest.Expect(t, r, verifier.Valid)
	if *r.From != from || (r.StateIgnored == "") != (ignored == "") || !strings.Contains(r.StateIgnored, ignored) {
		t.Fatalf("it started at %d, and not %d; the state was ignored because %q", *r.From, from, r.StateIgnored)
	}
}

func savedState(t *testing.T, dir string) string {
	t.Helper()
	paths := fixture.Must(filepath.Glob(filepath.Join(dir, "*.audit")))
	if len(paths) != 1 {
		t.Fatalf("the saved states are %v", paths)
	}
	return paths[0]
}

func TestAResumedAuditReportsWhatAFullOneDoes(t *testing.T) {
	fixture.Slow(t)
	for seed := range (*seedCount + 1) / 2 { // Each takes twelve audits.
		w, authors := livedTown(t, seed)
		v, dir := w.log.Verifier(verifier.Options{}), t.TempDir()
		narrow := w.log.AddToken(personality.Token{Name: "auditor", ReadContent: true}, "event:")
		sealed := uint64(0)
		for range 2 {
			w.passSeal()
			for _, token := range []string{"", w.log.Token, narrow.Secret} {
				resumed := v.Audit(t.Context(), verifier.AuditOptions{State: dir, Token: token})
				expectStart(t, resumed, sealed, "")
				full := v.Audit(t.Context(), verifier.AuditOptions{Token: token})
				if token != "" { // Only a full audit misses content that was erased after an earlier one had checked it.
					resumed.Caveats, full.Caveats, resumed.Unchecked, full.Unchecked = nil, nil, 0, 0
				}
				if got, want := findings(resumed), findings(full); got != want {
					t.Fatalf("seed %d, from %d:\n%s\nwant\n%s", seed, sealed, got, want)
				}
			}
			sealed = w.size - w.size%256
			for range 20 {
				authors[w.IntN(len(authors))].undergo(allEvents)
			}
		}
	}
}

func TestAResumedAuditReadsOnlyWhatIsNew(t *testing.T) {
	log, opts := forge.New("example.com/log").FillTo(800), verifier.AuditOptions{State: t.TempDir()}
	v := serve(t, log, anyAge)
	expectStart(t, v.Audit(t.Context(), opts), 0, "")
	var read sync.Map
	log.FillTo(1100).Corrupt = func(path string, data []byte) []byte {
		read.Store(path, true)
		return data
	}
	expectStart(t, v.Audit(t.Context(), opts), 768, "")
	for bundle, want := range map[string]bool{"000": false, "001": false, "002": false, "003": true} {
		if _, got := read.Load("tile/entries/" + bundle); got != want {
			t.Errorf("bundle %s was read: %t", bundle, got)
		}
	}
	expectStart(t, v.Audit(t.Context(), opts), 1024, "")
}

func TestAResumedAuditRemembersTheRules(t *testing.T) {
	entry := func(n int) []byte { return sample.EventLine(sample.Event(sample.Key("mira"), n, "text")) }
	for name, lie := range map[string]func(l, first *schema.Leaf){
		"a record twice": func(l, first *schema.Leaf) {
			l.ID, l.Public, l.Digest = first.ID, first.Public, schema.NextDigest(first.Digest, first.ID)
		},
		"a history begun again": func(l, _ *schema.Leaf) {
			l.Previous, l.Count, l.Digest = nil, 1, schema.NextDigest(schema.Hash{}, l.ID)
		},
		"a wrong count": func(l, _ *schema.Leaf) { l.Count++ },
	} {
		t.Log(name)
		log, opts := forge.New("example.com/log").Add("event", entry(1)).FillTo(300), verifier.AuditOptions{State: t.TempDir()}
		v := serve(t, log, anyAge)
		expectStart(t, v.Audit(t.Context(), opts), 0, "")
		log.Add("event", entry(2)).FillTo(600)
		log.Edit(300, func(l *schema.Leaf) { lie(l, fixture.Must(schema.ParseLeaf(log.Leaves[0]))) })
		for range 2 { // A fault is not saved as having passed.
			logtest.Expect(t, v.Audit(t.Context(), opts), verifier.LogFault, "leaf 300")
		}
	}
}

func TestADamagedStateIsNoticedAndReplaced(t *testing.T) {
	log, opts := forge.New("example.com/log").FillTo(300), verifier.AuditOptions{State: t.TempDir()}
	v := serve(t, log, anyAge)
	want := findings(v.Audit(t.Context(), opts))
	path := savedState(t, opts.State)
	sound := fixture.Read(t, path)

	other := verifier.AuditOptions{State: t.TempDir()}
	expectStart(t, serve(t, forge.New("example.com/log").FillTo(300), anyAge).Audit(t.Context(), other), 0, "")
	damaged := [][]byte{nil, sound[:len(sound)-1], sound[:len(sound)/2], append(slices.Clone(sound), 0), fixture.Read(t, savedState(t, other.State))}
	for i := 0; i < len(sound); i += len(sound) / 12 {
		changed := slices.Clone(sound)
		changed[i] ^= 1
		damaged = append(damaged, changed)
	}
	for _, data := range damaged {
		fixture.OK(t, os.WriteFile(path, data, 0o600))
		r := v.Audit(t.Context(), opts)
		if expectStart(t, r, 0, "is damaged"); findings(r) != want {
			t.Errorf("got %s, want %s", findings(r), want)
		}
		expectStart(t, v.Audit(t.Context(), opts), 256, "")
	}
}

func TestAStateHoldsTheLogToItsLastAudit(t *testing.T) {
	log, opts := forge.New("example.com/log").FillTo(300), verifier.AuditOptions{State: t.TempDir()}
	expectStart(t, serve(t, log, anyAge).Audit(t.Context(), opts), 0, "")
	logtest.Expect(t, serve(t, log.Twin().FillTo(200), anyAge).Audit(t.Context(), opts), verifier.Stale, "the last audit")
	fork := serve(t, log.Twin().FillTo(1).FillTo(400), anyAge)
	logtest.Expect(t, fork.Audit(t.Context(), opts), verifier.LogFault, "forked", "the last audit")
	expectStart(t, serve(t, log, anyAge).Audit(t.Context(), opts), 256, "")

	// Without its checkpoint, the state proves no fork, but it still stands for no other tree.
	fixture.OK(t, os.Remove(savedState(t, opts.State)+"ed"))
	for range 2 {
		logtest.Expect(t, fork.Audit(t.Context(), opts), verifier.Error, "forked or been rolled back")
	}
	fixture.OK(t, os.Remove(savedState(t, opts.State)))
	expectStart(t, fork.Audit(t.Context(), opts), 0, "")
}

func TestAStateWithContentIsItsTokensAlone(t *testing.T) {
	log := logtest.Start(t)
	log.Submit(note("a", 0))
	log.Submit(logtest.Chain("filler", 300).JSON(300))
	v, opts := log.Verifier(verifier.Options{}), verifier.AuditOptions{State: t.TempDir(), Token: log.Token}
	expectStart(t, v.Audit(t.Context(), opts), 0, "")

	withToken := fixture.Must(filepath.Glob(filepath.Join(opts.State, "*.audit-*")))[0]
	without := withToken[:strings.LastIndex(withToken, "-")]
	fixture.OK(t, os.WriteFile(without, fixture.Read(t, withToken), 0o600))
	expectStart(t, v.Audit(t.Context(), verifier.AuditOptions{State: opts.State}), 0, "is damaged")

	log.State(log.Notary().Erase(logtest.Header("diary", note("a", 0)), 0))
	resumed := v.Audit(t.Context(), opts)
	expectStart(t, resumed, 256, "")
	if got := outcome(resumed).Caveats; !slices.Equal(got, []string{"operator"}) {
		t.Errorf("after an erasure, the caveats are %v", got)
	}
}
