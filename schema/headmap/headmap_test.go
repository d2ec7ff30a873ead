package headmap_test

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
	"example.com/pinlog/test/fixture"
)

// specified is the package comment's definition of the root, written out naively.
func specified(contents map[schema.Hash]uint64) schema.Hash {
	keys := slices.Collect(maps.Keys(contents))
	switch len(keys) {
	case 0:
		return sha256.Sum256([]byte("pinlog/v1/map\x00"))
	case 1:
		return sha256.Sum256(binary.BigEndian.AppendUint64(append([]byte("pinlog/v1/map\x01"), keys[0][:]...), contents[keys[0]]))
	}
	for bit := 0; ; bit++ {
		sides := [2]map[schema.Hash]uint64{{}, {}}
		for key, index := range contents {
			sides[key[bit/8]>>(7-bit%8)&1][key] = index
		}
		if len(sides[0]) > 0 && len(sides[1]) > 0 {
			left, right := specified(sides[0]), specified(sides[1])
			return sha256.Sum256(slices.Concat([]byte("pinlog/v1/map\x02"), []byte{byte(bit)}, left[:], right[:]))
		}
	}
}

// keys share long prefixes and repeat, which random hashes would not.
var keys = rapid.Custom(func(t *rapid.T) (key schema.Hash) {
	for _, at := range []int{0, 1, 17, 31} {
		key[at] = rapid.SampledFrom([]byte{0, 1, 0x80, 0xff}).Draw(t, "byte")
	}
	return key
})

func TestTheRootDependsOnTheContentsAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var m headmap.Map
		contents := map[schema.Hash]uint64{}
		for range rapid.IntRange(0, 6).Draw(t, "batches") {
			var batch []headmap.Entry
			for _, key := range rapid.SliceOfN(keys, 0, 20).Draw(t, "keys") {
				contents[key] = rapid.Uint64().Draw(t, "index")
				batch = append(batch, headmap.Entry{Key: key, Index: contents[key]})
			}
			before, root := m, m.Root()
			if m = m.With(batch...); before.Root() != root {
				t.Fatal("With changed the map that it was called on")
			}
		}
		if m.Root() != specified(contents) {
			t.Fatal("the root is not the specified one")
		}
		for _, key := range append(slices.Collect(maps.Keys(contents)), keys.Draw(t, "other")) {
			want, has := contents[key]
			if got, ok := m.Get(key); got != want || ok != has {
				t.Fatalf("Get gave %d, %v", got, ok)
			}
			if got, ok, err := m.Prove(key).Check(m.Root(), key); got != want || ok != has || err != nil {
				t.Fatalf("the proof gave %d, %v, %v", got, ok, err)
			}
		}
	})
}

func key(i int) schema.Hash {
	return schema.History{Kind: "trust-chain", Subject: fmt.Sprint("did:soul:", i)}.Key()
}

func filled(n int) headmap.Map {
	entries := make([]headmap.Entry, n)
	for i := range entries {
		entries[i] = headmap.Entry{Key: key(i), Index: uint64(i)}
	}
	return headmap.Map{}.With(entries...)
}

func TestNoOtherProofGivesAnotherAnswer(t *testing.T) {
	for size := 1; size <= 40; size++ {
		m := filled(size)
		for i := range size + 3 {
			want, has := m.Get(key(i))
			lies := []headmap.Proof{{}, filled(size - 1).Prove(key(i)), m.With(headmap.Entry{Key: key(i), Index: 99}).Prove(key(i))}
			for j := range size + 3 {
				lies = append(lies, m.Prove(key(j)))
			}
			for n, lie := range lies {
				if got, ok, err := lie.Check(m.Root(), key(i)); err == nil && (got != want || ok != has) {
					t.Fatalf("size %d, key %d: lie %d gave %d, %v", size, i, n, got, ok)
				}
			}

			edits := []func(*headmap.Proof){
				func(p *headmap.Proof) { p.Entry.Index++ },
				func(p *headmap.Proof) { p.Entry.Key[31] ^= 1 },
				func(p *headmap.Proof) { p.Entry = nil },
				func(p *headmap.Proof) { p.Path = append(p.Path, headmap.Step{Bit: 255}) },
			}
			for step := range m.Prove(key(i)).Path {
				edits = append(edits,
					func(p *headmap.Proof) { p.Path[step].Bit++ },
					func(p *headmap.Proof) { p.Path[step].Sibling[0] ^= 1 },
					func(p *headmap.Proof) { p.Path = slices.Delete(p.Path, step, step+1) })
			}
			for n, edit := range edits {
				p := m.Prove(key(i))
				edit(&p)
				if _, _, err := p.Check(m.Root(), key(i)); err == nil {
					t.Fatalf("size %d, key %d: edit %d passed", size, i, n)
				}
			}
		}
	}
}

func TestVectors(t *testing.T) {
	var out []byte
	for _, size := range []int{0, 1, 2, 3, 100} {
		m := filled(size)
		out = append(append(out, fixture.Must(json.Marshal(map[string]any{
			"size": size, "root": m.Root(), "proof_0": m.Prove(key(0)), "proof_100": m.Prove(key(100)),
		}))...), '\n')
	}
	fixture.Golden(t, "golden/headmap.jsonl", out)
}

func BenchmarkMemory(b *testing.B) {
	const histories = 100_000
	for b.Loop() {
		var before, after runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&before)
		var m headmap.Map
		var batch []headmap.Entry
		for i := range 1_000_000 { // a seal at a time, as the log builds it
			if batch = append(batch, headmap.Entry{Key: key(i * 7919 % histories), Index: uint64(i)}); len(batch) == 255 {
				m, batch = m.With(batch...), batch[:0]
			}
		}
		runtime.GC()
		runtime.ReadMemStats(&after)
		b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/histories, "B/history")
		runtime.KeepAlive(m)
	}
}

func Example() {
	aria := schema.History{Kind: "trust-chain", Subject: "did:soul:aria"}.Key()
	moss := schema.History{Kind: "trust-chain", Subject: "did:soul:moss"}.Key()
	m := headmap.Map{}.With(headmap.Entry{Key: aria, Index: 19})

	fmt.Println(m.Prove(aria).Check(m.Root(), aria))
	fmt.Println(m.Prove(moss).Check(m.Root(), moss))
	// Output:
	// 19 true <nil>
	// 0 false <nil>
}
