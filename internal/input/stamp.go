package input

import (
	"os"
	"path/filepath"
	"slices"

	"example.com/pinlog/internal/journal"
)

// A Stamp shows whether an input has changed, without reading it. It has one element for
// each file that could hold the input's records, which is nil if that file is not there.
type Stamp []os.FileInfo

// StampOf returns the stamp of a file, a soul or a journal. It leaves out the directories
// themselves, because a soul's other files change those all the time.
func StampOf(path string) Stamp {
	var s Stamp
	for _, name := range []string{"", "soul.json", "chain.json", "trust_chain/chain.json", journal.ChainFile} {
		info, err := os.Stat(filepath.Join(path, name))
		if err != nil || info.IsDir() {
			info = nil
		}
		s = append(s, info)
	}
	return s
}

// Same reports whether no file was added, removed, replaced or written between two stamps.
func (s Stamp) Same(other Stamp) bool {
	return slices.EqualFunc(s, other, func(a, b os.FileInfo) bool {
		if a == nil || b == nil {
			return a == b
		}
		return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
	})
}
