// Package scratch makes temporary files for what is too large to keep in memory.
package scratch

import "os"

// A File is open for reading and writing, and only its owner can read it.
type File struct {
	*os.File
	named bool
}

// Create makes a file in the system's temporary directory. Where an open file
// can lose its name it does so at once, so that even a crash leaves nothing behind.
func Create(prefix string) (*File, error) {
	f, err := os.CreateTemp("", prefix)
	if err != nil {
		return nil, err
	}
	return &File{File: f, named: os.Remove(f.Name()) != nil}, nil
}

// Discard closes and removes the file.
func (f *File) Discard() {
	_ = f.Close() // All that matters has been read back.
	if f.named {
		_ = os.Remove(f.Name()) // There is nothing else to try.
	}
}
