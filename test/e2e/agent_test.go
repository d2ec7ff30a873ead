package e2e_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// withAgent is command, with an agent's socket in its environment.
func withAgent(a *logtest.Agent, name string, args ...string) *exec.Cmd {
	cmd := command(name, args...)
	cmd.Env = append(cmd.Env, "SSH_AUTH_SOCK="+a.Socket)
	return cmd
}

func TestTheCommandsWithKeysInAnAgent(t *testing.T) {
	fixture.Slow(t)
	a := logtest.StartAgent(t)
	dir, witnessDir := t.TempDir(), t.TempDir()
	policy, key := filepath.Join(dir, "policy"), filepath.Join(dir, "log.key")
	pinlog := func(code int, args ...string) string { return finish(t, code, withAgent(a, "pinlog", args...)) }

	pinlog(0, "init", "--data", dir, "--ssh-agent-key", save(t, "log.pub", powerShell(a.NewKey("log"))))
	vkey := finish(t, 0, withAgent(a, "pinlog-witness", "init", "--data", witnessDir, "--name", "example.com/w",
		"--ssh-agent-key", save(t, "witness.pub", a.NewKey("witness"))))
	witness := logtest.Serve(t, withAgent(a, "pinlog-witness", "serve", "--data", witnessDir, "--logs", policy, "--listen", "127.0.0.1:0"))
	witnesses := save(t, "witnesses", fmt.Appendf(nil, "witness w %s %s\nquorum w\n", strings.TrimSpace(vkey), witness.URL))
	log := logtest.Serve(t, withAgent(a, "pinlog", "serve", "--data", dir, "--witnesses", witnesses, "--listen", "127.0.0.1:0"))
	for _, path := range []string{key, filepath.Join(witnessDir, "witness.key")} {
		if !bytes.HasPrefix(fixture.Read(t, path), []byte("SSH-AGENT+KEY+")) {
			t.Errorf("%s is no reference", path)
		}
	}

	submit := []string{"submit", "--policy", policy, "--log", log.URL, "--token-file", filepath.Join(dir, "admin.token")}
	bind := []string{"sign", "bind", "--policy", policy, "--key", key, "--identity", "did:soul:moss", logtest.Signer("moss").Key.String()}
	erase := []string{"erase", "--data", dir, "--log", log.URL, "0"}
	pinlog(0, append(submit, fixture.Path("diary/entries.jsonl"))...)
	pinlog(0, append(submit, save(t, "bind.json", []byte(pinlog(0, bind...))))...)
	logtest.Contains(t, pinlog(0, erase...), "is erased")
	logtest.Contains(t, run(t, 0, "pinlog-verify", "audit", "--policy", policy, "--log", log.URL, "--pins", t.TempDir()), "made by THE OPERATOR", "by w at")

	a.Kill()
	logtest.Contains(t, pinlog(0, "keygen", "--show", key), "ed25519:")
	logtest.Contains(t, pinlog(2, bind...), "ssh-agent cannot sign")
	logtest.Contains(t, pinlog(2, erase...), "ssh-agent cannot sign")
	logtest.Contains(t, pinlog(2, "sign", "diary", "--key", key, save(t, "entry.json", []byte(`{"content":"x"}`))), "signs only statements")
}

func TestInitNeverFallsBackToAKeyOnTheDisk(t *testing.T) {
	a := logtest.StartAgent(t)
	good := save(t, "key.pub", a.NewKey("key"))
	stranger := []byte("ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIKVExXqvTrqReMiLUzR2L8BE6SA3C4wKr6gXOPD9yXoH")
	for _, init := range [][]string{{"pinlog", "init"}, {"pinlog", "serve", "--listen", "127.0.0.1:0"}, {"pinlog-witness", "init", "--name", "example.com/w"}} {
		for path, want := range map[string]string{
			"":                            "is empty",
			good + ".missing":             "--ssh-agent-key",
			save(t, "empty", nil):         "not a line like",
			save(t, "stranger", stranger): "does not hold the key",
		} {
			dir := t.TempDir()
			logtest.Contains(t, finish(t, 2, withAgent(a, init[0], append(init[1:], "--data", dir, "--ssh-agent-key", path)...)), want)
			for _, file := range fixture.Must(os.ReadDir(dir)) {
				if file.Name() != "lock" {
					t.Errorf("%s with %q made %s", init[0], path, file.Name())
				}
			}
		}
	}
	postQuantum := withAgent(a, "pinlog-witness", "init", "--data", t.TempDir(), "--name", "w", "--algorithm", "ml-dsa-44", "--ssh-agent-key", good)
	logtest.Contains(t, finish(t, 2, postQuantum), "leave out --algorithm")
}
