package blob

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"lukechampine.com/blake3/bao"

	"example.com/pinlog/test/fixture"
)

func TestSlices(t *testing.T) {
	for _, size := range []uint64{1, 1023, 1024, 1025, 2048, 3073, 7 * 1024, 8*1024 + 1} {
		data := make([]byte, size)
		fixture.Must(rand.NewChaCha8([32]byte{}).Read(data))
		encoding, root := bao.EncodeBuf(data, group, false)
		for offset := uint64(0); offset < size; offset += 512 {
			for _, length := range []uint64{1, 1024, 2049, size} {
				var got, want bytes.Buffer
				fixture.OK(t, Slice(size, offset, length, func(at, n uint64) error {
					got.Write(encoding[at : at+n])
					return nil
				}))
				end := min(offset+length, size)
				fixture.OK(t, bao.ExtractSlice(&want, bytes.NewReader(encoding), nil, group, offset, end-offset))
				content, _, err := Check(root, got.Bytes(), offset, length)
				if !bytes.Equal(got.Bytes(), want.Bytes()) || err != nil || !bytes.Equal(content, data[offset:end]) {
					t.Fatalf("%d bytes at %d of %d: %v", length, offset, size, err)
				}
			}
		}
	}
}

func TestCheckRefuses(t *testing.T) {
	slice, root := bao.EncodeBuf(bytes.Repeat([]byte("abc"), 1000), group, false)
	bad := [][]byte{nil, make([]byte, headerSize), slice[:len(slice)-1], append(slices.Clone(slice), 0)}
	for i := range slice {
		bad = append(bad, slices.Clone(slice))
		bad[len(bad)-1][i] ^= 1
	}
	for i, slice := range bad {
		if _, _, err := Check(root, slice, 0, MaxSlice); err == nil {
			t.Errorf("case %d passes", i)
		}
	}
}
