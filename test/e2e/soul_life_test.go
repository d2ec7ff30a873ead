package e2e_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestASoulsWholeLife(t *testing.T) {
	h := newSoulHome(t)

	t.Log("Birth. The chain is empty.")
	aria := h.birth("Zoë Aria 魂")
	aria.do("save_local", "aria")
	h.submit(0, "aria")
	h.agree("aria", "unanchored")

	t.Log("Observations and an export.")
	aria.do("observe", "I love green tea.")
	aria.do("observe", "My sister lives in Kraków.")
	aria.do("export", "young.soul")
	h.agree("young.soul", "unanchored")
	h.submit(aria.Length, "young.soul")
	h.agree("young.soul", "valid")

	t.Log("More entries make the older export a truncated one.")
	added := aria.do("revise")
	aria.do("save_local", "aria")
	h.submit(added, "aria")
	h.agree("aria", "valid")
	h.onlyTheLogSees("young.soul", "truncated")

	t.Log("Export and import with the soul command.")
	h.run(0, "soul", "export", "aria", "--output", "moved.soul")
	h.run(0, "soul", "unpack", "moved.soul", "--dir", "imported")
	h.agree("imported", "valid")
	h.run(0, "soul", "observe", "imported", "--user-input", "We have moved.", "--agent-output", "So I see.")
	h.submit(aria.do("awaken", "imported"), "imported")
	h.agree("imported", "valid")

	t.Log("Encryption.")
	const password = "pässword 1"
	passwordFile := save(t, "password", []byte(password+"\n"))
	added = aria.do("observe", "Keep this secret.")
	aria.do("export", "sealed.soul", password)
	logtest.Contains(t, h.run(2, "pinlog", "submit", "sealed.soul"), "password")
	h.verdict([]string{"--password-file", save(t, "wrong", []byte("wrong")), "sealed.soul"}, "error")
	h.submit(added, "--password-file", passwordFile, "sealed.soul")
	h.verdict([]string{"--password-file", passwordFile, "sealed.soul"}, "valid")
	aria.do("awaken", "sealed.soul", password)
	aria.do("save_local", "aria")

	t.Log("A key change. A soul without keys makes a new pair.")
	lastSeq := strconv.Itoa(aria.Length - 1)
	fixture.OK(t, os.Rename(h.path("aria/keys"), h.path("old-keys")))
	aria.do("awaken", "aria")
	added = aria.do("observe", "You have a new key.")
	aria.do("save_local", "aria")
	logtest.Contains(t, h.run(1, "pinlog", "submit", "aria"), "rotate statement")
	rotate := h.run(0, "pinlog", "sign", "rotate", "--key", "old-keys/private.key", "--new-key", "aria", "--identity", aria.DID, "--last-seq", lastSeq)
	h.submit(1, save(t, "rotate.json", []byte(rotate)))
	h.submit(added, "aria")
	h.agree("aria", "valid")

	t.Log("A copy without the private key verifies, and records nothing more.")
	aria.do("share", "shared.soul")
	h.run(0, "soul", "observe", "shared.soul", "--user-input", "Hello.", "--agent-output", "Hello.")
	h.submit(0, "shared.soul")
	h.agree("shared.soul", "valid")

	t.Log("An edited entry.")
	chain := h.path("aria/trust_chain/chain.json")
	fixture.OK(t, os.WriteFile(chain, bytes.Replace(fixture.Read(t, chain), []byte("memory.forget"), []byte("memory.write"), 1), 0o600))
	h.agree("aria", "tampered")

	t.Log("Retirement saves the soul under the home directory.")
	retire := h.command("soul", "retire", "shared.soul", "--preserve-memories")
	retire.Stdin = strings.NewReader("y\n")
	finish(t, 0, retire)
	h.agree(savedSoul(".soul", aria.DID), "valid")

	t.Log("A reincarnation has a chain of its own.")
	aria.do("reincarnate")
	aria.do("observe", "Welcome back.")
	aria.do("export", "reborn.soul")
	h.submit(aria.Length, "reborn.soul")
	h.agree("reborn.soul", "valid")
}

// savedSoul returns the folder that Soul.save makes in a parent.
func savedSoul(parent, did string) string {
	return filepath.Join(parent, strings.ReplaceAll(did, ":", "_"))
}

// Soul Protocol saves in three ways: it replaces a folder's files, replaces the folder, or overwrites an archive.
func TestWatchFollowsARunningSoul(t *testing.T) {
	for _, method := range []string{"save_local", "save", "export"} {
		t.Run(method, func(t *testing.T) {
			h := newSoulHome(t)
			aria, soul := h.birth("Aria"), "aria.soul"
			aria.do(method, "aria.soul")
			if method == "save" {
				soul = savedSoul(soul, aria.DID)
			}
			watch := &liveSoul{Process: fixture.Must(logtest.Spawn(h.command("pinlog", "submit", "--watch", soul))), t: t}
			t.Cleanup(watch.Kill)
			watch.await("watching")
			for round := range 3 {
				for i := range 15 {
					aria.do("observe", fmt.Sprintf("I liked book %d of series %d.", i, round))
					aria.do(method, "aria.soul")
				}
				watch.await(fmt.Sprintf("checkpoint %d\n", aria.Length))
			}
			h.agree(soul, "valid")

			// The watch sends this entry alone, and must still say which chain it is in.
			aria.do("append", "task.done", "did:soul:helper-010203")
			aria.do(method, "aria.soul")
			watch.await(fmt.Sprintf("checkpoint %d\n", aria.Length))
			h.agree(soul, "valid", "delegated")
			if code := watch.exitCode(syscall.SIGTERM); code != 0 {
				t.Errorf("the exit code is %d:\n%s", code, watch)
			}
		})
	}
}

func TestSoulEntriesOfLeafFormat2(t *testing.T) {
	const helper = "did:soul:helper-010203"
	own := []any{"observe", "I love green tea."}
	for name, c := range map[string]struct {
		steps   [][]any
		caveats []string
	}{
		"delegated":       {[][]any{own, {"append", "task.done", helper}, own}, []string{"delegated"}},
		"delegated first": {[][]any{{"append", "task.done", helper}, own}, []string{"delegated"}},
		"backdated":       {[][]any{own, {"append", "task.done", "", 3600}, own}, []string{"backdated"}},
		"backdated last":  {[][]any{own, {"append", "task.done", "", 3600}}, []string{"backdated"}},
		"empty action":    {[][]any{own, {"append", ""}}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			h := newSoulHome(t)
			aria := h.birth("Aria")
			for _, step := range c.steps {
				aria.do(step...)
			}
			aria.do("export", "older.soul")
			h.submit(aria.Length, "older.soul")
			h.agree("older.soul", "valid", c.caveats...)

			// The log now gets a delegated entry without the one that it links to.
			added := aria.do("append", "task.done", helper)
			aria.do("save_local", "aria")
			h.submit(added, "aria")
			if got := h.report("pinlog-verify", "chain", "--json", "older.soul"); got["status"] != "truncated" {
				t.Errorf("the older export is not truncated: %v", got)
			}

			// Soul Protocol reads the logged chain as its own.
			want := h.run(0, "soul", "audit", "--json", "aria")
			h.takeLoggedChain("aria", aria.DID)
			if got := h.run(0, "soul", "audit", "--json", "aria"); got != want {
				t.Errorf("the logged chain is\n%s\nand the soul had\n%s", got, want)
			}
			h.run(0, "soul", "verify", "aria")
		})
	}
}

func TestASoulWhoseDIDIsEmptyOrChanged(t *testing.T) {
	h := newSoulHome(t)
	observe := func(soul string) {
		h.run(0, "soul", "observe", soul, "--user-input", "I love tea.", "--agent-output", "Noted.")
	}
	fixture.OK(t, os.WriteFile(h.path("yew.yaml"), []byte("identity:\n  name: Yew\n"), 0o600))
	h.run(0, "soul", "birth", "Yew", "-f", "yew.yaml", "--output", "yew.soul")
	observe("yew.soul")
	fixture.OK(t, os.WriteFile(h.path("older.soul"), fixture.Read(t, h.path("yew.soul")), 0o600))
	observe("yew.soul")
	h.run(0, "pinlog", "submit", "yew.soul")
	logtest.Contains(t, fmt.Sprint(h.verdict([]string{"yew.soul"}, "valid")["identities"]), "did:key:z6Mk")
	h.onlyTheLogSees("older.soul", "truncated")

	h.run(0, "soul", "init", "Aria", "--dir", "aria")
	observe("aria")
	h.run(0, "pinlog", "submit", "aria")
	renamed := bytes.ReplaceAll(fixture.Read(t, h.path("aria/soul.json")), []byte("did:soul:aria-"), []byte("did:soul:renamed-"))
	fixture.OK(t, os.WriteFile(h.path("aria/soul.json"), renamed, 0o600))
	h.verdict([]string{"aria"}, "error", "unchecked")
	observe("aria")
	h.run(0, "pinlog", "submit", "aria")
	h.agree("aria", "valid", "delegated", "unchecked")
}

func (h *soulHome) takeLoggedChain(soul, did string) {
	h.t.Helper()
	chain := h.run(0, "pinlog", "history", "--chain", did)
	fixture.OK(h.t, os.WriteFile(h.path(soul+"/trust_chain/chain.json"), []byte(chain), 0o600))
}

func TestAForkedSoulGoesOn(t *testing.T) {
	for name, mend := range map[string]func(*soulHome, *soulAgent){
		"with the newer copy's chain": func(h *soulHome, _ *soulAgent) {
			newer := fixture.Read(h.t, h.path("original/trust_chain/chain.json"))
			fixture.OK(h.t, os.WriteFile(h.path("restored/trust_chain/chain.json"), newer, 0o600))
		},
		"with the logged chain": func(h *soulHome, a *soulAgent) { h.takeLoggedChain("restored", a.DID) },
		"as a reincarnation": func(h *soulHome, a *soulAgent) {
			a.do("reincarnate")
			fixture.OK(h.t, os.RemoveAll(h.path("restored")))
			a.do("save_local", "restored")
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newSoulHome(t)
			aria := h.birth("Aria")
			aria.do("observe", "I love green tea.")
			aria.do("export", "backup.soul")
			aria.do("observe", "I love coffee too.")
			aria.do("save_local", "original")
			h.submit(aria.Length, "original")

			aria.do("awaken", "backup.soul")
			aria.do("observe", "I love mountains.")
			aria.do("save_local", "restored")
			logtest.Contains(t, h.run(1, "pinlog", "submit", "restored"), "pinlog fetch", "a new DID")
			h.onlyTheLogSees("restored", "forked")

			mend(h, aria)
			aria.do("awaken", "restored")
			added := aria.do("observe", "I love rivers.")
			aria.do("save_local", "restored")
			h.submit(added, "restored")
			h.agree("restored", "valid")
			logtest.Contains(t, h.run(0, "soul", "recall", "--json", "restored", "mountains"), "I love mountains")
		})
	}
}
