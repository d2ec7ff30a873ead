package blob_test

import (
	"bytes"
	"encoding/binary"
	"testing"

	"example.com/pinlog/internal/core/blob"
	"example.com/pinlog/test/fixture"
)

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
