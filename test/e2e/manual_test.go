package e2e_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

var consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")

// TestTheManual runs each page's console blocks in one empty directory. A command
// must print the lines under it, in order, where "…" stands for anything. One
// with no lines under it must succeed, and one that ends in "&" is a server.
func TestTheManual(t *testing.T) {
	fixture.Slow(t)
	if _, err := exec.LookPath("bash"); err != nil {
		fixture.Skip(t, "the manual's examples need bash")
	}
	pages := append(fixture.Must(filepath.Glob("../../docs/*.md")), "../../README.md")
	for _, page := range pages {
		blocks := consoleBlock.FindAllSubmatch(fixture.Must(os.ReadFile(page)), -1)
		if len(blocks) == 0 {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			log, witness := logtest.FreeAddress(), logtest.FreeAddress()
			s := &shell{t: t, dir: t.TempDir(), exports: "export PINLOG_LISTEN=" + log + "\n"}
			if bytes.Contains(fixture.Must(os.ReadFile(page)), []byte("\n$ soul ")) {
				s.exports += soulExports(t)
			}
			if bytes.Contains(fixture.Must(os.ReadFile(page)), []byte("\n$ python ")) {
				s.exports += pythonExports(t)
			}
			for _, block := range blocks {
				text := strings.NewReplacer("127.0.0.1:8962", log, "127.0.0.1:8963", witness, "\\\n", "").Replace(string(block[1]))
				for _, step := range strings.Split("\n"+text, "\n$ ")[1:] {
					lines := strings.Split(strings.TrimSpace(step), "\n")
					s.run(lines[0], lines[1:])
				}
			}
		})
	}
}

// pythonExports returns the lines that give a shell a Python with this checkout's package.
func pythonExports(t *testing.T) string {
	t.Helper()
	source := filepath.Join(fixture.Root(), "client", "python", "src")
	return fmt.Sprintf("export PATH='%s':$PATH PYTHONPATH='%s' PYTHONDONTWRITEBYTECODE=1\n", venvCommands(t), source)
}

type shell struct {
	t            *testing.T
	dir, exports string
}

func (s *shell) run(command string, want []string) {
	server, isServer := strings.CutSuffix(command, " &")
	if isServer {
		command = "exec " + server
	}
	cmd := exec.Command("bash", "-o", "pipefail", "-c", s.exports+command)
	cmd.Dir, cmd.Env = s.dir, []string{"PATH=" + bin + ":" + os.Getenv("PATH"), "HOME=" + s.dir}
	if isServer {
		logtest.Serve(s.t, cmd)
		return
	}
	if strings.HasPrefix(command, "export ") {
		s.exports += command + "\n"
	}
	out, err := cmd.CombinedOutput()
	pattern := "(?m)"
	for _, line := range want {
		pattern += "^" + strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*") + `$(?s:.*)`
	}
	if len(want) == 0 && err != nil || !regexp.MustCompile(pattern).Match(out) {
		s.t.Fatalf("$ %s\n%s\n(%v)\nwant:\n%s", command, out, err, strings.Join(want, "\n"))
	}
}
