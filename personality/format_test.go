package personality_test

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/internal/fixture"
	"example.com/pinlog/internal/logtest"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/verifier"
	"example.com/pinlog/witness"
)

// writeFormat1 makes the stored files anew. Once a version has been released with them, they must never change.
func writeFormat1(t *testing.T, dir string) {
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{Origin: "example.com/format1"}, 1, 1)
	c := logtest.Chain("aria", 3)
	log.Post("diary", privateNote(0), privateNote(1)).Expect(t, 200)
	log.State(log.Notary().Erase(logtest.Header("diary", privateNote(1)), 1)).Expect(t, 200)
	receipt := log.Post(chain, c.Lines...).Expect(t, 200).Entries[2].Receipt
	key := sample.Key("aria")
	log.Post("event", sample.EventLine(sample.Event(key, 0, "an event"))).Expect(t, 200)
	log.Post("object", sample.Object("agent", "an object")).Expect(t, 200)
	log.Post("reference", sample.Reference(key, "agent", 0, "an object", "a context")).Expect(t, 200)
	log.Post("ledger", sample.LedgerEntry{Tenant: "acme", Subject: "00000000-0000-4000-8000-000000000001", Seq: 1, Actor: "ada", Content: "a verdict"}.Sign(key)).Expect(t, 200)
	logtest.Do(t.Context(), "POST", log.URL+"/v1/blobs", log.Token, []byte("a blob")).Expect(t, 200)
	log.Post(chain, logtest.Chain("filler", 247).Lines...).Expect(t, 200) // past the first seal
	proof, _, err := log.Client().Prove(t.Context(), verifier.Input{Data: c.JSON(3)})
	fixture.OK(t, errors.Join(err, os.RemoveAll(dir)))
	logtest.Expect(t, log.Verifier(verifier.Options{Pins: filepath.Join(dir, "pins")}).Pin(t.Context()), verifier.Valid)
	log.Stop()
	witnesses[0].Stop()
	fixture.OK(t, errors.Join(
		os.CopyFS(filepath.Join(dir, "log"), os.DirFS(log.Config.Dir)),
		os.CopyFS(filepath.Join(dir, "witness"), os.DirFS(witnesses[0].Config.Dir)),
		os.WriteFile(filepath.Join(dir, "chain.json"), c.JSON(3), 0o644),
		os.WriteFile(filepath.Join(dir, "5.tlog-proof"), []byte(receipt), 0o644),
		os.WriteFile(filepath.Join(dir, "head-proof.json"), proof, 0o644),
	))
}

func TestFormat1StillOpensAndVerifies(t *testing.T) {
	if flag.Lookup("update").Value.String() == "true" {
		writeFormat1(t, fixture.Path("format1"))
	}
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
