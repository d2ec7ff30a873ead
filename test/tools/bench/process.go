package main

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A process is a server that this program has started.
type process interface{ PID() int }

// processorTime returns the time that some processes have run for so far, in the kernel too.
func processorTime(servers []process) (total time.Duration, _ error) {
	const userField, systemField, tick = 11, 12, 10 * time.Millisecond // The fields are counted from after the name.
	for _, s := range servers {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.PID()))
		if err != nil {
			return 0, err
		}
		fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
		for _, field := range []int{userField, systemField} {
			ticks, err := strconv.ParseInt(fields[field], 10, 64)
			if err != nil {
				return 0, err
			}
			total += time.Duration(ticks) * tick
		}
	}
	return total, nil
}

var highWater = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMemory returns the most MB that a process has had resident.
func peakMemory(p process) (megabytes float64, running bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID())) // empty once it has ended
	match := highWater.FindSubmatch(status)
	if match == nil {
		return 0, false
	}
	kB, _ := strconv.ParseFloat(string(match[1]), 64) // it is digits
	return kB * 1024 / 1e6, true
}

func signalAll(signal syscall.Signal, servers []process) {
	for _, s := range servers {
		_ = syscall.Kill(s.PID(), signal) // If it has ended, the next request to it fails.
	}
}

// awake returns a run during which some stopped processes go on. They poll and flush even when idle,
// which would take time from the other systems.
func awake(servers []process, run func() (result, error)) func() (result, error) {
	return func() (result, error) {
		signalAll(syscall.SIGCONT, servers)
		defer signalAll(syscall.SIGSTOP, servers)
		return run()
	}
}
