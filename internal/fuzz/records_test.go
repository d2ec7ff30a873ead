package fuzz_test

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"

	"example.com/pinlog/internal/blob"
	"example.com/pinlog/internal/fixture"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/logtest"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
)

// files returns the small files of the test data, and so seeds for every kind that has any.
func files(f *testing.F) [][]byte {
	rotation := logtest.Notary{Origin: origin}.Rotate(aria, logtest.Signer("aria"), logtest.Signer("b"), 4)
	seeds := [][]byte{rotation, logtest.Chain("aria", 2).JSON(2)}
	fixture.OK(f, fs.WalkDir(os.DirFS(fixture.Path("")), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data := fixture.Read(f, path)
		if strings.HasSuffix(path, ".jsonl") {
			data, _, _ = bytes.Cut(data, []byte("\n"))
		}
		if len(data) < 2048 {
			seeds = append(seeds, data)
		}
		return nil
	}))
	return seeds
}

// verified returns the records that a kind takes from a file.
func verified(kind *record.Kind, data []byte) []record.Record {
	file, err := kind.Parse(data, record.Options{SigningRequests: data, MaxRecords: 100})
	if err != nil || kind.Check(file, record.Options{}) != nil {
		file, err = kind.Parse(data, record.Options{MaxRecords: 100})
	}
	if err != nil || kind.Check(file, record.Options{}) != nil {
		return nil
	}
	return file.Records
}

func eachSeedRecord(f *testing.F, use func(record.Record)) {
	for _, data := range files(f) {
		for _, kind := range kinds.All {
			for _, r := range verified(kind, data) {
				use(r)
			}
		}
	}
}

// Whatever a kind accepts, an auditor must find again in its leaf.
func FuzzKinds(f *testing.F) {
	for _, data := range files(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, kind := range kinds.All {
			for _, r := range verified(kind, data) {
				r.JSON(true)
				log := newLog()
				entry, err := log.Batch.Append(r, "write", log.Now)
				if err != nil {
					continue
				}
				again, err := kinds.Verify(fixture.Must(schema.ParseLeaf(entry.Data)))
				if err != nil || again.Header().ID != r.Header().ID {
					t.Fatalf("the %s leaf does not hold its record: %v", kind.Name, err)
				}
			}
		}
	})
}

func FuzzPublicParts(f *testing.F) {
	eachSeedRecord(f, func(r record.Record) { f.Add(r.Public()) })
	f.Fuzz(func(t *testing.T, public []byte) {
		for _, kind := range kinds.All {
			if r, err := kind.Open(public); err == nil && r.Verify() == nil {
				if r.JSON(false); !bytes.Equal(r.Public(), public) {
					t.Fatalf("a %s record has two public parts", kind.Name)
				}
			}
		}
	})
}

func FuzzLeaf(f *testing.F) {
	eachSeedRecord(f, func(r record.Record) {
		log := newLog()
		if entry, err := log.Batch.Append(r, "write", log.Now); err == nil {
			f.Add(entry.Data)
		}
	})
	f.Add(newLog().FillTo(256).Leaves[255])
	f.Fuzz(func(t *testing.T, data []byte) {
		leaf, err := schema.ParseLeaf(data)
		if err != nil {
			return
		}
		if again, err := leaf.Marshal(); err != nil || !bytes.Equal(again, data) {
			t.Fatalf("the leaf has two encodings (%v)", err)
		}
		_, _ = kinds.Facts(leaf)
		if r, err := kinds.Open(leaf); err == nil { // a hostile log chooses the head that a leaf is checked against
			entry := rules.Entry{Leaf: leaf, Data: data}
			if rules.Follows(record.Log{Origin: origin}, entry, entry, r) == nil {
				t.Fatal("a leaf follows itself")
			}
		}
	})
}

func FuzzInput(f *testing.F) {
	for _, data := range append(files(f), fixture.Must(logtest.Chain("aria", 1).Archive("Aria", 1))) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if in, err := input.Read(input.Source{Data: data}); err == nil && !slices.Contains(kinds.All, in.Kind) {
			t.Fatal("an input has no kind")
		}
	})
}

func FuzzBlobSlice(f *testing.F) {
	content := bytes.Repeat([]byte("blob "), 8)
	address := fixture.Must(blob.Hash(bytes.NewReader(content))).Address
	f.Add(append(binary.LittleEndian.AppendUint64(nil, uint64(len(content))), content...), uint16(3), uint16(9))
	f.Fuzz(func(t *testing.T, slice []byte, offset, length uint16) {
		got, _, err := blob.Check(address, slice, uint64(offset), uint64(length)+1)
		if err == nil && !bytes.HasPrefix(content[min(int(offset), len(content)):], got) {
			t.Fatalf("%q is not in the blob at %d", got, offset)
		}
	})
}
