package e2e_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestExamples(t *testing.T) {
	for name, example := range map[string]struct {
		needs   string
		command []string
	}{
		"go":   {"go", []string{"go", "run", "-buildvcs=false", "./examples/go"}},
		"curl": {"curl", []string{"sh", "examples/curl/log.sh"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if _, err := exec.LookPath(example.needs); err != nil {
				fixture.Skip(t, "an example needs "+example.needs)
			}
			log, key, state := logtest.Start(t), sample.Key("aria"), t.TempDir()
			run := func(succeeds bool, tokenFile string, records []byte, words ...string) {
				t.Helper()
				cmd := exec.Command(example.command[0], append(example.command[1:], log.URL, log.Path("policy"), tokenFile, tempFile(t, records))...)
				cmd.Dir, cmd.Env = fixture.Root(), append(os.Environ(), "XDG_STATE_HOME="+state, "PATH="+bin+string(filepath.ListSeparator)+os.Getenv("PATH"))
				out, err := cmd.CombinedOutput()
				if (err == nil) != succeeds {
					t.Fatalf("%v\n%s", err, out)
				}
				logtest.Contains(t, string(out), words...)
			}
			first, second := sample.DiaryEntry(key, 0, "", "One."), sample.DiaryEntry(key, 1, "", "Two.")
			run(false, tempFile(t, []byte("wrong")), first, "not one of this log's")
			run(true, log.Path("write.token"), sample.Lines(first, second), "new records: 2", "valid")
			run(false, log.Path("write.token"), second, "new records: 0", "truncated")
		})
	}
}
