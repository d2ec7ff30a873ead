package proof_test

import (
	"encoding/json"
	"testing"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/test/fixture"
)

func TestPublicMerkleVectors(t *testing.T) {
	for _, file := range []string{"inclusion", "consistency"} {
		for _, line := range fixture.Lines(t, fixture.Public(t, "merkle/"+file+".jsonl")) {
			var v struct {
				LeafIdx, TreeSize, Size1, Size2 uint64
				Root, LeafHash, Root1, Root2    []byte
				Proof                           [][]byte
				WantErr                         bool
			}
			fixture.OK(t, json.Unmarshal(line, &v))
			err := proof.CheckInclusion(v.LeafIdx, v.TreeSize, v.LeafHash, v.Proof, v.Root)
			if file == "consistency" {
				err = proof.CheckConsistency(v.Size1, v.Size2, v.Proof, v.Root1, v.Root2)
			}
			if (err != nil) != v.WantErr {
				t.Errorf("%s: got %v", line, err)
			}
		}
	}
}
