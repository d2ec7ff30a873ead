package personality_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
	"example.com/pinlog/witness"
)

// The first release wrote testdata/format1, and nothing may write it again.
func TestFormat1StillOpensAndVerifies(t *testing.T) {
	dir, ctx := t.TempDir(), t.Context()
	fixture.OK(t, os.CopyFS(dir, os.DirFS(fixture.Path("format1"))))
	in := func(name string) *verifier.Input { return &verifier.Input{Path: filepath.Join(dir, name)} }
	stored := fixture.Read(t, in("log/policy").Path)

	offline := fixture.Must(verifier.New(stored, verifier.Options{MaxAge: -1}))
	logtest.Expect(t, offline.Receipts(ctx, in("chain.json"), *in("5.tlog-proof")), verifier.Valid)
	logtest.Expect(t, offline.Chain(ctx, *in("chain.json"), verifier.ChainOptions{Proof: in("head-proof.json")}), verifier.Valid)

	// The servers get new addresses; those in the stored policy are long gone.
	w := logtest.NewWitness(t, "example.com/unused", witness.Ed25519)
	w.Config.Dir, w.Config.Logs = filepath.Join(dir, "witness"), stored
	pin := w.Restart().Get(fmt.Sprintf("/%x/checkpoint", sha256.Sum256([]byte("example.com/format1")))).Expect(t, 200)
	logtest.Contains(t, string(pin.Body), "\n259\n")
	log := logtest.New(t, personality.Config{Witnesses: fmt.Appendf(nil, "witness w1 %s %s\nquorum w1\n", w.Running.VKey(), w.URL)})
	log.Config.Dir = filepath.Join(dir, "log")
	log.Token = strings.TrimSpace(string(log.File("write.token")))
	if size := fixture.Must(personality.Fsck(ctx, log.Config)); size != 259 {
		t.Fatalf("the stored log has size %d", size)
	}

	log.Restart().AwaitReady()
	if a := log.Post(chain, logtest.Chain("aria", 4).Lines...).Expect(t, 200); !a.Entries[2].Duplicate || a.Entries[3].Index != 259 {
		t.Errorf("the stored chain was not carried on: %+v", a.Entries)
	}
	logtest.Contains(t, string(log.Admin("GET", "/v1/entries/0/content", nil).Expect(t, 200).Body), "private note number 0")
	log.Admin("GET", "/v1/entries/1/content", nil).Expect(t, 410)
	v := log.Verifier(verifier.Options{Pins: filepath.Join(dir, "pins")})
	if !logtest.Expect(t, v.Audit(ctx, verifier.AuditOptions{}), verifier.Valid).PinChecked {
		t.Error("the stored pin was not used")
	}
	logtest.Expect(t, v.Chain(ctx, *in("chain.json"), verifier.ChainOptions{}), verifier.Truncated)
}

// Nothing may write testdata/format2 again. Its log has a leaf of format 2 for each reason that there is, and a seal after them.
func TestFormat2StillOpensAndVerifies(t *testing.T) {
	dir, ctx := t.TempDir(), t.Context()
	fixture.OK(t, os.CopyFS(dir, os.DirFS(fixture.Path("format2"))))
	in := func(name string) *verifier.Input { return &verifier.Input{Path: filepath.Join(dir, name)} }
	offline := fixture.Must(verifier.New(fixture.Read(t, in("log/policy").Path), verifier.Options{MaxAge: -1}))
	expectCaveats(t, offline.Receipts(ctx, nil, *in("1.tlog-proof")), "delegated")

	log := logtest.New(t, personality.Config{})
	log.Config.Dir = filepath.Join(dir, "log")
	log.Token = strings.TrimSpace(string(log.File("write.token")))
	fixture.Must(personality.Fsck(ctx, log.Config))
	log.Restart().AwaitReady()
	live := log.Verifier(verifier.Options{})
	admin := strings.TrimSpace(string(log.File("admin.token")))
	logtest.Expect(t, live.Audit(ctx, verifier.AuditOptions{Token: admin}), verifier.Valid)
	for name, caveats := range map[string][]string{"chain": {"backdated", "delegated"}, "unnamed": nil, "ledger": {"operator", "unsigned"}} {
		expectCaveats(t, offline.Chain(ctx, *in(name + ".json"), verifier.ChainOptions{Proof: in(name + ".proof")}), caveats...)
		expectCaveats(t, live.Chain(ctx, *in(name + ".json"), verifier.ChainOptions{}), caveats...)
	}
	log.Post(chain, backdated("later").Lines...).Expect(t, 200)
}
