package trustchain_test

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log"
	"time"

	"example.com/pinlog/schema/trustchain"
)

// Each entry holds the hash that signing the one before it returned.
func ExampleEntry_Sign() {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)) // use a secret seed
	entry := trustchain.Entry{DID: "did:soul:aria", Action: "memory.write", Time: time.Now(), PayloadHash: sha256.Sum256([]byte("{}"))}
	_, hash := entry.Sign(key)

	entry.Seq, entry.PrevHash = 1, hash
	line, _ := entry.Sign(key)

	var second struct {
		Seq      int    `json:"seq"`
		PrevHash string `json:"prev_hash"`
	}
	if err := json.Unmarshal(line, &second); err != nil {
		log.Fatal(err)
	}
	fmt.Println(second.Seq, second.PrevHash == hex.EncodeToString(hash[:]))
	// Output: 1 true
}
