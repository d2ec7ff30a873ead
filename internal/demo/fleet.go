package demo

import (
	"crypto/ed25519"
	"encoding/base64"
	"time"

	"example.com/pinlog/internal/sample"
)

// FleetFiles returns what a team's agents have written, and what the team then hands to an auditor: one agent
// is left out, and one chain is cut. A third agent's key is there too, for the reader to revoke.
func FleetFiles() []ExampleFile {
	var written, handedOver, keys []ExampleFile
	for i, name := range []string{"billing", "deploy", "research", "review", "support", "triage"} {
		key := newKey()
		chain := sample.NewChain("did:soul:acme-"+name, key, time.Now().Add(-time.Hour))
		chain.Grow(10 * (i + 1))
		kept, about := len(chain.Lines), "the same"
		switch name {
		case "billing":
			kept = 0
		case "deploy":
			kept, about = kept-3, "the same without its last 3 entries"
		case "support":
			seed := base64.StdEncoding.AppendEncode(nil, key[:ed25519.SeedSize])
			keys = append(keys, ExampleFile{Name: name + ".key", About: "the private key of " + chain.DID, Data: append(seed, '\n'), Secret: true})
		}
		written = append(written, ExampleFile{Name: "agents/" + name + ".json", About: "the chain of " + chain.DID, Data: chain.JSON(len(chain.Lines))})
		if kept > 0 {
			handedOver = append(handedOver, ExampleFile{Name: "handed-over/" + name + ".json", About: about, Data: chain.JSON(kept)})
		}
	}
	return append(append(written, handedOver...), keys...)
}
