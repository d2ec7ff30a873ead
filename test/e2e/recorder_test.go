package e2e_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/capture/timeline"
	"example.com/pinlog/internal/journal"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// recording returns the flags with which pinlog-record writes to a journal, and to the log with a data directory and a URL.
func recording(journal, data, url string) []string {
	return []string{
		"--journal", journal, "--log", url, "--policy", filepath.Join(data, "policy"), "--token-file", filepath.Join(data, "write.token"),
		"--wait", logtest.Patience.String(),
	}
}

// recorder returns a command of pinlog-record with its input.
func recorder(input string, args ...[]string) *exec.Cmd {
	cmd := command("pinlog-record", slices.Concat(args...)...)
	cmd.Stdin = strings.NewReader(input)
	return cmd
}

var requiringHook = []string{"hook", "--require-receipt"}

func toolEvent(id string) string {
	return fmt.Sprintf(`{"session_id":"s","hook_event_name":"PreToolUse","tool_name":"Bash","tool_input":{"command":"ls"},"tool_use_id":%q}`, id)
}

// python runs one of the scripts in the folder recorder, and returns its standard output.
func python(t *testing.T, script string, args ...string) string {
	t.Helper()
	commands, variables := soulEnv(t)
	cmd := exec.Command(filepath.Join(commands, "python"), append([]string{filepath.Join("recorder", script)}, args...)...)
	var stderr bytes.Buffer
	cmd.Env, cmd.Stderr = append([]string{"OTEL_SDK_DISABLED=true"}, variables...), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%.3000s", cmd, err, &stderr)
	}
	return string(out)
}

func TestARealClientAndServerSeeNoProxy(t *testing.T) {
	fixture.Slow(t)
	installed := filepath.Join(fixture.Root(), "bin", "node")
	node, err := exec.LookPath("node")
	if _, statErr := os.Stat(filepath.Join(installed, "installed")); err != nil || statErr != nil {
		fixture.Skip(t, "MCP's reference server is not installed; `make mcp-server` installs it, and needs Node.js")
	}
	server := []string{node, filepath.Join(installed, "node_modules", "@modelcontextprotocol", "server-everything", "dist", "index.js"), "stdio"}
	log, dir := logtest.Start(t), filepath.Join(t.TempDir(), "journal")
	proxy := slices.Concat([]string{filepath.Join(bin, "pinlog-record"), "proxy", "--require-receipt"}, recording(dir, log.Config.Dir, log.URL), []string{"--"})

	direct, proxied := python(t, "mcp_client.py", server...), python(t, "mcp_client.py", append(proxy, server...)...)
	logtest.Contains(t, direct, "Echo: Troms", "at most 7 tokens", "Long running operation completed", "The sum of 7 and 1 is 8")
	if proxied != direct {
		t.Errorf("through the proxy the answers are\n%.3000s\nand without it\n%.3000s", proxied, direct)
	}

	log.ExpectJournal(t, dir, verifier.Valid)
	counts := map[string]int{}
	rows := timeline.Rows(fixture.Must(timeline.Read(dir)))
	for i, row := range rows {
		counts[row.Name]++
		var a int
		if _, err := fmt.Sscanf(row.Detail, `get-sum {"a":%d`, &a); err == nil {
			counts["sums"]++
			logtest.Contains(t, rows[i+1].Detail, fmt.Sprintf("The sum of %d and 1", a))
		}
	}
	if got := fmt.Sprint(counts); got != "map[sums:8 tool.call:14 tool.error:1 tool.result:13]" {
		t.Errorf("the journal has %s", got)
	}
}

func TestSoulProtocolAcceptsAJournalsChain(t *testing.T) {
	fixture.Slow(t)
	dir := filepath.Join(t.TempDir(), "journal")
	for _, action := range []string{"session.start", "tool.call", "verktøy.😀"} {
		finish(t, 0, recorder("{}", []string{"add", "--journal", dir, "--action", action}))
	}
	chain := filepath.Join(dir, journal.ChainFile)
	logtest.Contains(t, python(t, "soul_verify.py", chain), "valid with 3 entries")
	edited := bytes.Replace(fixture.Read(t, chain), []byte("tool.call"), []byte("tool.fall"), 1)
	logtest.Contains(t, python(t, "soul_verify.py", save(t, "chain.jsonl", edited)), "bad signature at seq 1")
}

func TestThePrintedSettingsRunTheHookFromAnywhere(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil {
		fixture.Skip(t, "a hook's command needs sh")
	}
	const awkward = `it's $HOME "here" *`
	log, home := logtest.Start(t), t.TempDir()
	printing := recorder("", []string{"hook", "--print-settings"}, recording(awkward, log.Config.Dir, log.URL))
	printing.Dir, printing.Env = home, []string{"PINLOG_REQUIRE_RECEIPT=1"}
	var settings struct {
		Hooks map[string][]struct {
			Hooks []struct {
				Command, OnFailure string
				Timeout            time.Duration
			}
		}
	}
	fixture.OK(t, json.Unmarshal([]byte(finish(t, 0, printing)), &settings))
	hook := settings.Hooks["PreToolUse"][0].Hooks[0]
	if len(settings.Hooks) != 7 || hook.OnFailure != "block" || hook.Timeout*time.Second <= logtest.Patience {
		t.Errorf("the settings are %+v", settings)
	}
	for command, code := range map[string]int{hook.Command: 0, "/missing" + hook.Command: 2} {
		shell := exec.Command("sh", "-c", command)
		shell.Dir, shell.Env, shell.Stdin = t.TempDir(), []string{}, strings.NewReader(toolEvent("1"))
		finish(t, code, shell)
	}
	logtest.Contains(t, hook.Command, "--require-receipt")
	log.ExpectJournal(t, filepath.Join(home, awkward), verifier.Valid)
}

// BenchmarkHook runs a hook that needs its receipt, and --version, in turn. The log is a process on the same disk.
func BenchmarkHook(b *testing.B) {
	for _, entries := range []int{100, 100_000} {
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			data, dir := b.TempDir(), filepath.Join(b.TempDir(), "journal")
			flags := recording(dir, data, logtest.Serve(b, command("pinlog", "serve", "--listen", "127.0.0.1:0", "--data", data)).URL)
			timed := func(cmd *exec.Cmd) time.Duration {
				start := time.Now()
				if out, err := cmd.CombinedOutput(); err != nil {
					b.Fatalf("%s: %v\n%s", cmd, err, out)
				}
				return time.Since(start)
			}
			timed(recorder(toolEvent("first"), requiringHook, flags))
			held := fmt.Sprintf(`{"action":"tool.call","time":%q,"data":%s}`+"\n", time.Now().Format(time.RFC3339), toolEvent("earlier"))
			fixture.OK(b, os.WriteFile(filepath.Join(dir, journal.HeldFile), []byte(strings.Repeat(held, entries-1)), 0o600))
			timed(recorder("", []string{"flush"}, flags))

			var versions, hooks []time.Duration
			for b.Loop() {
				versions = append(versions, timed(recorder("", []string{"--version"})))
				hooks = append(hooks, timed(recorder(toolEvent("timed"), requiringHook, flags)))
			}
			median := func(times []time.Duration) float64 {
				slices.Sort(times)
				return times[len(times)/2].Seconds() * 1000
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(versions), "version-ms")
			b.ReportMetric(median(hooks), "hook-ms")
			b.ReportMetric(median(hooks)-median(versions), "extra-ms")
		})
	}
}
