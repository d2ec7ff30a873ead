package reference_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/pinlog/schema/reference"
	"example.com/pinlog/verifier"
)

const samples = "../../testdata/verdicts/kinds/"

// A reference's context is not signed, but the log holds its hash, so an edit is found.
func Example() {
	policy, err := os.ReadFile(samples + "policy")
	if err != nil {
		log.Fatal(err)
	}
	v, err := verifier.New(policy, verifier.Options{MaxAge: -1}) // the sample is older than any limit
	if err != nil {
		log.Fatal(err)
	}
	report := v.Chain(context.Background(), verifier.Input{Path: samples + "a-references-context-edited.json"}, verifier.ChainOptions{
		Kind:     reference.Name,
		Identity: "agent:a",
		Proof:    &verifier.Input{Path: samples + "a-references-context-edited.proof"},
	})
	fmt.Println(report.Status)
	// Output: forked
}
