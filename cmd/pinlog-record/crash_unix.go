//go:build unix

package main

import (
	"runtime/debug"
	"syscall"
)

// crashBySignal has a panic or a fatal error end the process with SIGABRT, and so with no exit code.
func crashBySignal() {
	_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) // A core file would hold the key. Lowering a limit does not fail.
	debug.SetTraceback("crash")
}
