//go:build !unix

package main

import "runtime/debug"

// crashBySignal has a panic or a fatal error end the process as the system ends one that crashes.
func crashBySignal() { debug.SetTraceback("crash") }
