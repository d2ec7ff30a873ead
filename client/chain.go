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
		kept = append(kept, file.Records[0])
	}
	if len(kept) == 0 {
		return nil, fmt.Errorf("the log lists no entry of the trust chain %s", did)
	}
	chain := chainJSON(did, unpruned(kept))
	if _, err := input.ReadChecked(input.Source{Path: "the chain that the log lists", Data: chain}); err != nil {
		return nil, err
	}
	return chain, nil
}

// unpruned returns those of a chain's logged entries that its owner still has.
func unpruned(logged []record.Record) (kept []record.Record) {
	for _, entry := range logged {
		if len(kept) > 0 && entry.Header().Link.Previous == kept[0].Header().Link.Hash {
			kept = kept[:1] // It is seq 1, or a marker that prunes all since the genesis.
		}
		kept = append(kept, entry)
	}
	return kept
}

// chainJSON returns a chain.json, with each entry on a line of its own.
func chainJSON(did string, entries []record.Record) []byte {
	lines := make([][]byte, len(entries))
	for i, entry := range entries {
		lines[i] = entry.JSON(false)
	}
	name, _ := json.Marshal(did) // a string always encodes
	return fmt.Appendf(nil, "{\"did\": %s, \"entries\": [\n%s\n]}\n", name, bytes.Join(lines, []byte(",\n")))
}
