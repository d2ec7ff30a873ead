package e2e_test

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/pinlog/test/logtest"
)

var commands = []string{"pinlog", "pinlog-verify", "pinlog-witness", "pinlog-record"}

// output runs a built command, which must succeed.
func output(t *testing.T, line string) string {
	t.Helper()
	words := strings.Fields(line)
	out, err := exec.Command(filepath.Join(bin, words[0]), words[1:]...).Output()
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return string(out)
}

// section returns the indented lines under a heading of a help text.
func section(help, heading string) string {
	return regexp.MustCompile(`(?m)^` + heading + `:\n(  .*\n)+`).FindString(help)
}

func TestEveryHelpHasAnExample(t *testing.T) {
	var walk func(command string) int
	walk = func(command string) (seen int) {
		help := output(t, command+" --help")
		if !strings.Contains(section(help, "Examples"), command) {
			t.Errorf("`%s --help` has no example of it", command)
		}
		for _, sub := range regexp.MustCompile(`(?m)^  (\S+)`).FindAllStringSubmatch(section(help, "Available Commands"), -1) {
			if sub[1] != "help" {
				seen += walk(command + " " + sub[1])
			}
		}
		return seen + 1
	}
	for _, command := range commands {
		if seen := walk(command); seen < 5 {
			t.Errorf("only %d of %s's commands were found", seen, command)
		}
	}
}

func TestVersionAndCompletion(t *testing.T) {
	for _, command := range commands {
		if out := output(t, command+" --version"); !regexp.MustCompile(`^` + command + ` version \S+\n$`).MatchString(out) {
			t.Errorf("--version prints %q", out)
		}
		for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
			logtest.Contains(t, output(t, command+" completion "+shell), command, "__complete")
		}
	}
	logtest.Contains(t, output(t, "pinlog __complete submit --wat"), "--watch")
	logtest.Contains(t, output(t, "pinlog-verify __complete ch"), "chain")
	logtest.Contains(t, output(t, "pinlog-witness __complete serve --au"), "--audit")
}
