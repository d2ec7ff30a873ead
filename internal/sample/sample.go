// Package sample makes signed records, for the demo, the example files, the tests and the benchmarks.
package sample

import (
	"archive/zip"
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
)

// Key returns the key that a seed stands for. It is as secret as the seed.
func Key(seed string) ed25519.PrivateKey {
	sum := sha256.Sum256([]byte(seed))
	return ed25519.NewKeyFromSeed(sum[:])
}

// A Chain is a soul's trust chain as its owner holds it.
type Chain struct {
	DID   string
	Key   ed25519.PrivateKey
	Time  time.Time // of the next entry
	Lines [][]byte  // the entries, in JSON

	seq           uint64
	genesis, head [sha256.Size]byte
}

// NewChain returns an empty chain.
func NewChain(did string, key ed25519.PrivateKey, start time.Time) *Chain {
	return &Chain{DID: did, Key: key, Time: start}
}

// Add signs one more entry and returns it.
func (c *Chain) Add(action string) []byte {
	line, hash := trustchain.Entry{
		Seq: c.seq, Time: c.Time, DID: c.DID, Action: action, PrevHash: c.head,
		PayloadHash: sha256.Sum256(fmt.Appendf(nil, `{"n":%d}`, c.seq)),
	}.Sign(c.Key)
	if c.seq == 0 {
		c.genesis = hash
	}
	c.seq++
	c.head = hash
	c.Time = c.Time.Add(1001 * time.Microsecond)
	c.Lines = append(c.Lines, line)
	return line
}

// Grow adds n ordinary entries and returns them.
func (c *Chain) Grow(n int) [][]byte {
	actions := []string{"memory.write", "bond.strengthen", "memory.supersede", "evolution.applied"}
	for range n {
		c.Add(actions[c.seq%uint64(len(actions))])
	}
	return c.Lines[len(c.Lines)-n:]
}

// Prune drops all but the genesis and adds a marker, as Soul Protocol does.
func (c *Chain) Prune() []byte {
	c.Lines, c.head = c.Lines[:1:1], c.genesis
	return c.Add("chain.pruned")
}

// Clone returns a chain that can go another way.
func (c *Chain) Clone() *Chain {
	clone := *c
	clone.Lines = slices.Clone(c.Lines)
	return &clone
}

// JSON returns a chain.json of the first n entries.
func (c *Chain) JSON(n int) []byte {
	did, _ := json.Marshal(c.DID) // a string always encodes
	return fmt.Appendf(nil, "{\"did\": %s, \"entries\": [\n%s\n]}\n", did, bytes.Join(c.Lines[:n], []byte(",\n")))
}

// Archive returns a .soul archive of the first n entries.
func (c *Chain) Archive(name string, n int) ([]byte, error) {
	soul, err := json.Marshal(map[string]map[string]string{"identity": {"did": c.DID, "name": name}})
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, member := range []struct {
		name string
		data []byte
	}{
		{"manifest.json", []byte(`{"format_version": "1.0.0", "encrypted": false}`)},
		{"soul.json", soul},
		{"trust_chain/chain.json", c.JSON(n)},
		{"keys/public.key", c.Key[ed25519.SeedSize:]},
	} {
		w, err := archive.Create(member.name)
		if err != nil {
			return nil, err
		}
		if _, err := w.Write(member.data); err != nil {
			return nil, err
		}
	}
	err = archive.Close()
	return out.Bytes(), err
}

// DiaryEntry returns an author's nth entry, signed, with an id and a nonce that follow from n.
func DiaryEntry(key ed25519.PrivateKey, n int, title, content string) []byte {
	uuid := func(purpose string) string {
		h := sha256.Sum256(fmt.Appendf(nil, "%s %d %x", purpose, n, key[ed25519.SeedSize:]))
		return fmt.Sprintf("%x-%x-4%.3s-8%.3s-%x", h[:4], h[4:6], fmt.Sprintf("%x", h[6:8]), fmt.Sprintf("%x", h[8:10]), h[10:16])
	}
	return diary.Entry{ID: uuid("id"), Type: "semantic", Title: title, Content: content, Nonce: uuid("nonce")}.Sign(key)
}

// Listing returns diary entries as MoltNet lists them, without their nonces, and the signing requests that have those.
func Listing(entries ...[]byte) (listing, requests []byte) {
	var items, nonces []map[string]any
	for _, entry := range slices.Backward(entries) {
		var fields map[string]any
		_ = json.Unmarshal(entry, &fields) // DiaryEntry has written it
		nonces = append(nonces, map[string]any{"message": fields["contentHash"], "nonce": fields["signingNonce"], "signature": fields["contentSignature"]})
		fields["creator"] = map[string]any{"kind": "agent", "publicKey": fields["publicKey"]}
		delete(fields, "signingNonce")
		delete(fields, "publicKey")
		items = append(items, fields)
	}
	return line(map[string]any{"items": items, "total": len(items)}), line(map[string]any{"items": nonces, "total": len(nonces)})
}

// Lines joins records into JSON Lines.
func Lines(records ...[]byte) []byte { return append(bytes.Join(records, []byte("\n")), '\n') }
