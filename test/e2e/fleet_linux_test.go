package e2e_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

var fleetChains = flag.Int("fleet.chains", 10_000, "how many chains of 100 entries BenchmarkFleet has")

// BenchmarkFleet runs fleet and audit in turn on one export, in which the chains' entries are interleaved.
func BenchmarkFleet(b *testing.B) {
	const entries = 100
	log, files := logtest.Start(b), b.TempDir()
	chains := make([]*sample.Chain, *fleetChains)
	for i := range chains {
		chains[i] = logtest.Chain(fmt.Sprintf("agent-%05d", i), 0)
	}
	for range entries {
		var lines [][]byte
		for i, c := range chains {
			lines = append(lines, c.Grow(1)...)
			if len(lines) == 1000 || i == len(chains)-1 {
				logtest.Do(b.Context(), "POST", log.URL+"/v1/entries/trust-chain?receipts=last", log.Token, sample.Lines(lines...)).Expect(b, 200)
				lines = nil
			}
		}
	}
	for i, c := range chains {
		fixture.OK(b, os.WriteFile(filepath.Join(files, fmt.Sprint(i, ".json")), c.JSON(entries), 0o600))
	}
	common := []string{"--policy", log.Path("policy"), "--log", log.Export(b.TempDir()), "--no-pins", "--max-age", "0"}
	log.Stop()

	var audits, fleets time.Duration
	var peak float64
	for b.Loop() {
		audit, _ := measure(b, append([]string{"audit"}, common...))
		fleet, memory := measure(b, append([]string{"fleet", "--html", filepath.Join(b.TempDir(), "report.html"), files}, common...))
		b.Logf("audit %s, fleet %s, %.0f MB", audit, fleet, memory)
		audits, fleets, peak = audits+audit, fleets+fleet, max(peak, memory)
	}
	b.ReportMetric(audits.Seconds()/float64(b.N), "audit-s")
	b.ReportMetric(fleets.Seconds()/float64(b.N), "fleet-s")
	b.ReportMetric(fleets.Seconds()/audits.Seconds(), "fleet/audit")
	b.ReportMetric(peak, "fleet-MB")
}

var highWaterMark = regexp.MustCompile(`VmHWM:\s+(\d+) kB`)

// measure runs pinlog-verify, and returns its time and its peak memory in MB. The
// kernel's own account of a child's peak would include the memory of this process.
func measure(b *testing.B, args []string) (elapsed time.Duration, memory float64) {
	cmd, start := exec.Command(filepath.Join(bin, "pinlog-verify"), args...), time.Now()
	fixture.OK(b, cmd.Start())
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case err := <-done:
			fixture.OK(b, err)
			return time.Since(start), memory
		case <-time.After(10 * time.Millisecond):
		}
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // it may have just ended
		if match := highWaterMark.FindSubmatch(status); match != nil {
			memory = fixture.Must(strconv.ParseFloat(string(match[1]), 64)) * 1024 / 1e6
		}
	}
}
