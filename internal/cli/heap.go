package cli

import "runtime"

// RoomyHeap has the collector wait for 64 MB more garbage than it would, until release is
// called. With a small heap it otherwise runs many times a second. Nothing touches the
// ballast, so only the garbage is resident; a higher GOGC would multiply a large heap instead.
func RoomyHeap() (release func()) {
	ballast := make([]byte, 64<<20)
	return func() { runtime.KeepAlive(ballast) }
}
