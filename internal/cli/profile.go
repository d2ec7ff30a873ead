//go:build profile

package cli

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime/pprof"
)

// startProfile profiles the processor until stop is called, if the variable PROFILES names a
// directory. It is only in commands that are built with the tag profile.
func startProfile(command string) (stop func()) {
	dir := os.Getenv("PROFILES")
	if dir == "" {
		return func() {}
	}
	file, err := os.Create(filepath.Join(dir, fmt.Sprintf("%s-%s-%d.prof", command, os.Args[min(1, len(os.Args)-1)], os.Getpid())))
	if err == nil {
		err = pprof.StartCPUProfile(file)
	}
	if err != nil {
		log.Fatal(err)
	}
	return pprof.StopCPUProfile
}
