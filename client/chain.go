package client

import (
	"bytes"
	"encoding/json"
	"fmt"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema/trustchain"
)

// ChainFile returns a trust chain's whole history, as [ReadHistory] gives it, as a chain.json. It leaves
// out the entries that the owner has pruned. It checks every signature and link, but only a verifier
// can tell that the log has listed the chain to its end.
func ChainFile(did string, history []HistoryEntry) ([]byte, error) {
	var kept []record.Record
	for _, listed := range history {
		if listed.Kind != trustchain.Name {
			continue
		}
		file, err := kinds.TrustChain.Parse(listed.Record, record.Options{})
		if err != nil || len(file.Records) != 1 {
			return nil, fmt.Errorf("what the log lists as leaf %d is not an entry of a trust chain", listed.Index)
		}
		entry := file.Records[0]
		if len(kept) > 0 && entry.Header().Link.Previous == kept[0].Header().Link.Hash {
			kept = kept[:1] // It is seq 1, or a marker that prunes all since the genesis.
		}
		kept = append(kept, entry)
	}
	if len(kept) == 0 {
		return nil, fmt.Errorf("the log lists no entry of the trust chain %s", did)
	}
	lines := make([][]byte, len(kept))
	for i, entry := range kept {
		lines[i] = entry.JSON(false)
	}
	name, _ := json.Marshal(did) // a string always encodes
	chain := fmt.Appendf(nil, "{\"did\": %s, \"entries\": [\n%s\n]}\n", name, bytes.Join(lines, []byte(",\n")))
	if _, err := input.ReadChecked(input.Source{Path: "the chain that the log lists", Data: chain}); err != nil {
		return nil, err
	}
	return chain, nil
}
