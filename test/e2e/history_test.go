package e2e_test

import (
	"encoding/json"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestHistory(t *testing.T) {
	const hostile = "memory.\x1b[2J\n\t\u009b\u202e"
	log, chain := logtest.Start(t), logtest.Chain("aria", 450)
	chain.Add(hostile)
	log.Submit(chain.JSON(451))
	log.Submit(sample.DiaryEntry(chain.Key, 0, "", "text"))
	history := func(args ...string) string {
		out, _ := exec.Command(filepath.Join(bin, "pinlog"), append([]string{"history", "--policy", log.Path("policy")}, args...)...).CombinedOutput()
		if strings.ContainsAny(string(out), "\x1b\t\u009b\u202e") {
			t.Errorf("a control character got through: %q", out)
		}
		return string(out)
	}

	table := history("--filter=memory.", "--limit=2", chain.DID)
	logtest.Contains(t, table, " 448 ", `memory.\x1b[2J\n\t\u009b\u202e`, "the log's word")
	if lines := strings.Count(table, "\n"); lines != 4 {
		t.Errorf("want a heading, two rows and a note:\n%s", table)
	}
	var all struct {
		Verified *bool
		Entries  []struct {
			Seq    int
			Action string
		}
	}
	fixture.OK(t, json.Unmarshal([]byte(history("--json", chain.DID)), &all))
	if len(all.Entries) != 451 || all.Entries[450].Action != hostile || *all.Verified {
		t.Fatalf("got %+v", all)
	}
	for i, e := range all.Entries {
		if e.Seq != i {
			t.Fatalf("row %d has seq %d", i, e.Seq)
		}
	}
	logtest.Contains(t, history(logtest.Signer("aria").Key.String()), "semantic")
	logtest.Contains(t, history("did:soul:nobody"), "no such records")
	logtest.Contains(t, history("--kind=poem", chain.DID), `no kind "poem"`)

	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(`{"entries":[],"next":7}`)) }))
	logtest.Contains(t, history(chain.DID), "circle")
}
