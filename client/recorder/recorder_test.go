package recorder_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// record opens a recorder, as each run of the command does, and records an action whose payload is its name.
func record(t *testing.T, c recorder.Config, action string) (recorder.Result, error) {
	t.Helper()
	r, err := recorder.Open(c)
	if err != nil {
		return recorder.Result{}, err
	}
	return r.Record(t.Context(), action, strings.NewReader(action))
}

// logged records actions, each of which must get its receipt.
func logged(t *testing.T, c recorder.Config, actions ...string) {
	t.Helper()
	for _, action := range actions {
		result, err := record(t, c, action)
		if fixture.OK(t, err); !result.Saved || result.Receipt == nil {
			t.Fatalf("%s gives %+v", action, result)
		}
	}
}

// onlySaved records an action that must be saved, with an error that has these words.
func onlySaved(t *testing.T, c recorder.Config, action string, words ...string) {
	t.Helper()
	result, err := record(t, c, action)
	if err == nil || !result.Saved {
		t.Fatalf("%s gives %+v, %v", action, result, err)
	}
	logtest.Contains(t, err.Error(), words...)
}

func flush(t *testing.T, c recorder.Config) (recorder.Result, error) {
	return fixture.Must(recorder.Open(c)).Flush(t.Context())
}

func edit(t *testing.T, c recorder.Config, name string, change func([]byte) []byte) {
	t.Helper()
	path := filepath.Join(c.Journal, name)
	fixture.OK(t, os.WriteFile(path, change(fixture.Read(t, path)), 0o600))
}

func withoutLastLine(data []byte) []byte {
	return data[:bytes.LastIndexByte(data[:len(data)-1], '\n')+1]
}

func copyOf(t *testing.T, c recorder.Config) recorder.Config {
	dir := t.TempDir()
	fixture.OK(t, os.CopyFS(dir, os.DirFS(c.Journal)))
	c.Journal = dir
	return c
}

func TestALaterCallCatchesUp(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	log.Stop()
	onlySaved(t, c, "a", "seq 0 is in the journal, but has no receipt", "cannot reach")
	onlySaved(t, c, "b", "seq 1")
	log.Restart().ExpectJournal(t, c.Journal, verifier.Unanchored)
	if result := fixture.Must(record(t, c, "c")); result.Logged != 3 {
		t.Errorf("the call gives %+v", result)
	}
	log.ExpectJournal(t, c.Journal, verifier.Valid)
}

func TestALongBacklogIsFlushed(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	logged(t, c, "first")
	held := strings.Repeat(`{"action":"a","time":"2026-05-01T12:00:00Z","data":1}`+"\n", 1200)
	fixture.OK(t, os.WriteFile(filepath.Join(c.Journal, journal.HeldFile), []byte(held), 0o600))
	for _, want := range []int{1200, 0} {
		if result := fixture.Must(flush(t, c)); result.Logged != want || result.Receipt == nil {
			t.Errorf("flush gives %+v, want %d new entries", result, want)
		}
	}
	log.ExpectJournal(t, c.Journal, verifier.Valid)
}

// A crash can stop either file at any byte of the last append, but writes the entry only after the whole payload.
func TestEveryCrashIsRepaired(t *testing.T) {
	log := logtest.Start(t)
	for _, name := range []string{journal.PayloadsFile, journal.ChainFile} {
		for _, lost := range []int{1, 2, 40, 1 << 20} {
			c := log.Recording()
			logged(t, c, "a")
			offline := recorder.Config{Journal: c.Journal, Key: c.Key}
			onlySaved(t, offline, "crashed", "no policy")
			if name == journal.PayloadsFile {
				edit(t, c, journal.ChainFile, withoutLastLine)
			}
			edit(t, c, name, func(data []byte) []byte { return data[:max(len(data)-lost, len(withoutLastLine(data)))] })
			logged(t, c, "b")
			want := "a b"
			if name == journal.ChainFile && lost == 1 { // Only the line end is missing.
				want = "a crashed b"
			}
			logtest.ExpectActions(t, c.Journal, want)
			log.ExpectJournal(t, c.Journal, verifier.Valid)
		}
	}
}

func TestAJournalThatAnEditorHasSavedGoesOn(t *testing.T) {
	log := logtest.Start(t)
	for _, end := range []string{"\r\n", "\r", " \n\n"} {
		c := log.Recording()
		logged(t, c, "a", "b")
		for _, name := range []string{journal.ChainFile, journal.PayloadsFile} {
			edit(t, c, name, func(data []byte) []byte {
				return append([]byte("\ufeff"), bytes.ReplaceAll(data, []byte("\n"), []byte(end))...)
			})
		}
		logged(t, c, "c")
		logtest.ExpectActions(t, c.Journal, "a b c")
		log.ExpectJournal(t, c.Journal, verifier.Valid)
	}
}

func TestAJournalThatIsBehindGetsNoEntry(t *testing.T) {
	log := logtest.Start(t)
	for name, test := range map[string]struct {
		setBack func(old, copied recorder.Config)
		cause   string
	}{
		"restored copy": {func(_, _ recorder.Config) {}, "it ends at seq 0, and the log holds up to seq 1"},
		"new sandbox":   {func(_, copied recorder.Config) { fixture.OK(t, os.RemoveAll(copied.Journal)) }, "it has no entries"},
		"deleted line": {func(old, copied recorder.Config) {
			edit(t, copied, journal.PayloadsFile, func([]byte) []byte { return fixture.Read(t, filepath.Join(old.Journal, journal.PayloadsFile)) })
		}, "it ends at seq 0"},
		"gone its own way": {func(_, copied recorder.Config) {
			onlySaved(t, recorder.Config{Journal: copied.Journal, Key: copied.Key}, "other")
		}, "its seq 1 is not the one that the log holds"},
	} {
		t.Run(name, func(t *testing.T) {
			c := log.Recording()
			logged(t, c, "a")
			copied := copyOf(t, c)
			logged(t, c, "b")
			test.setBack(c, copied)
			files := func() string {
				chain, _ := os.ReadFile(filepath.Join(copied.Journal, journal.ChainFile))
				payloads, _ := os.ReadFile(filepath.Join(copied.Journal, journal.PayloadsFile))
				return string(chain) + string(payloads)
			}
			before, did := files(), fixture.Must(recorder.Open(c)).Identity()

			onlySaved(t, copied, "c", test.cause, "pinlog fetch --kind trust-chain --out DIR/ "+did)
			_, flushErr := flush(t, copied)
			log.Stop()
			onlySaved(t, copied, "d", "held.jsonl")
			log.Restart()
			if !errors.Is(flushErr, recorder.ErrBehind) || files() != before {
				t.Fatalf("flush gives %v, and the journal is now\n%s", flushErr, files())
			}

			fixture.OK(t, os.Rename(filepath.Join(copied.Journal, journal.HeldFile), filepath.Join(c.Journal, journal.HeldFile)))
			log.ExpectJournal(t, c.Journal, verifier.Qualified)
			logged(t, c, "e")
			logtest.Contains(t, string(logtest.ExpectActions(t, c.Journal, "a b c d e")[2].Data), `"c"`)
			log.ExpectJournal(t, c.Journal, verifier.Valid)
		})
	}
}

func TestASignOfBeingBehindHoldsAnActionUntilTheLogAnswers(t *testing.T) {
	log := logtest.Start(t)
	cut := log.Recording()
	logged(t, cut, "a", "b")
	edit(t, cut, journal.ChainFile, withoutLastLine)
	sandbox, unused := cut, log.Recording()
	sandbox.Journal = t.TempDir()
	fixture.Must(recorder.Open(unused))
	log.Stop()
	for c, want := range map[*recorder.Config]string{&cut: "a", &sandbox: "", &unused: ""} {
		onlySaved(t, *c, "c", "only the log can tell")
		logtest.ExpectActions(t, c.Journal, want)
	}
	log.Restart()
	logged(t, unused, "d")
	logtest.ExpectActions(t, unused.Journal, "c d")
}

func TestANewKeysActionIsHeldWhileTheLogIsAway(t *testing.T) {
	log := logtest.Start(t)
	c, sandbox := log.Recording(), log.Recording()
	logged(t, c, "a")
	sandbox.Identity = fixture.Must(recorder.Open(c)).Identity()
	onlySaved(t, sandbox, "b", "under the key ed25519:", "an identity of its own")

	c.Key = sandbox.Key
	log.Stop()
	onlySaved(t, c, "b", "held.jsonl", "whether it has a rotation", "cannot reach")
	logtest.ExpectActions(t, c.Journal, "a")
}

func TestADamagedJournalLosesNothing(t *testing.T) {
	log := logtest.Start(t)
	for cause, damage := range map[string]func([]byte) []byte{
		"is not a sound entry":           func(data []byte) []byte { return append(data, "<<<<<<< HEAD\n"...) },
		"bad signature":                  func(data []byte) []byte { return bytes.Replace(data, []byte(`"c"`), []byte(`"x"`), 1) },
		"2 lines after the last entry's": func(data []byte) []byte { return withoutLastLine(withoutLastLine(data)) },
	} {
		c := log.Recording()
		c.Policy, c.Log = nil, ""
		for _, action := range []string{"a", "b", "c"} {
			onlySaved(t, c, action)
		}
		edit(t, c, journal.ChainFile, damage)
		onlySaved(t, c, "d", cause, "held.jsonl")
		logtest.Contains(t, string(fixture.Read(t, filepath.Join(c.Journal, journal.PayloadsFile))), `"b"`, `"c"`)
	}
}

func TestConcurrentFirstUseMakesOneKeyAndOneChain(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	var all sync.WaitGroup
	for range 16 {
		all.Go(func() {
			if _, err := record(t, c, "a"); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	logtest.ExpectActions(t, c.Journal, strings.TrimSpace(strings.Repeat("a ", 16)))
	log.ExpectJournal(t, c.Journal, verifier.Valid)
	if files := fixture.Must(os.ReadDir(filepath.Dir(c.Key))); len(files) != 2 {
		t.Errorf("beside the journal are %v", files)
	}
}

func TestASlowLogDoesNotKeepTheLock(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	stuck, free := make(chan struct{}), make(chan struct{})
	var first sync.Once
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		waits := false
		if r.Method == http.MethodPost {
			first.Do(func() { waits = true })
		}
		if waits {
			close(stuck)
			<-free
		}
		log.Running.ServeHTTP(w, r)
	}))
	slow := make(chan error)
	go func() {
		_, err := record(t, c, "slow")
		slow <- err
	}()
	<-stuck
	_, err := record(t, c, "quick")
	close(free)
	fixture.OK(t, errors.Join(err, <-slow))
	log.ExpectJournal(t, c.Journal, verifier.Valid)
}

func TestASilentLogTakesOnlyTheWait(t *testing.T) {
	log := logtest.Start(t)
	c := log.Recording()
	c.Wait, c.Retry = 50*time.Millisecond, true
	log.Handle(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	onlySaved(t, c, "a", "has not answered within 50ms")
}

func TestWhatIsRefusedAtTheStart(t *testing.T) {
	log := logtest.Start(t)
	c, other := log.Recording(), log.Recording()
	logged(t, c, "a")
	logged(t, other, "a")
	link := filepath.Join(t.TempDir(), "link")
	fixture.OK(t, os.Symlink(c.Journal, link))
	for _, test := range []struct{ key, identity, action, cause string }{
		{key: filepath.Join(c.Journal, "keys", "key"), action: "b", cause: "inside the journal"},
		{key: filepath.Join(link, "key"), action: "b", cause: "inside the journal"},
		{key: c.Key + "2", action: "b", cause: "there is no key at"},
		{key: other.Key, action: "b", cause: "log a rotation"},
		{key: c.Key, identity: "did:soul:moss", action: "b", cause: "not of did:soul:moss"},
		{key: c.Key, action: "chain.pruned", cause: "never pruned"},
		{key: c.Key, action: "a\nb", cause: "printable"},
	} {
		wrong := c
		wrong.Key, wrong.Identity = test.key, test.identity
		result, err := record(t, wrong, test.action)
		if logtest.Contains(t, fmt.Sprint(err), test.cause); result.Saved {
			t.Errorf("%+v is saved", test)
		}
	}
	log.ExpectJournal(t, c.Journal, verifier.Valid)
}
