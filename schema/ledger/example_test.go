package ledger_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/pinlog/schema/ledger"
	"example.com/pinlog/verifier"
)

const samples = "../../testdata/verdicts/kinds/"

// A ledger's history is named by its tenant and its subject.
func Example() {
	policy, err := os.ReadFile(samples + "policy")
	if err != nil {
		log.Fatal(err)
	}
	v, err := verifier.New(policy, verifier.Options{MaxAge: -1}) // the sample is older than any limit
	if err != nil {
		log.Fatal(err)
	}
	report := v.Chain(context.Background(), verifier.Input{Path: samples + "a-ledger.json"}, verifier.ChainOptions{
		Kind:     ledger.Name,
		Identity: "acme/00000000-0000-4000-8000-000000000001",
		Proof:    &verifier.Input{Path: samples + "a-ledger.proof"},
	})
	fmt.Println(report.Status)
	// Output: valid
}
