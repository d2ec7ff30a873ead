package verifier_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/pinlog/verifier"
)

const samples = "../testdata/verdicts/kinds/"

// A head proof lets an auditor with no network see that a file is complete, or that its end has been cut off.
func Example() {
	policy, err := os.ReadFile(samples + "policy")
	if err != nil {
		log.Fatal(err)
	}
	v, err := verifier.New(policy, verifier.Options{MaxAge: -1}) // the sample is older than any limit
	if err != nil {
		log.Fatal(err)
	}
	opts := verifier.ChainOptions{Proof: &verifier.Input{Path: samples + "a-ledger.proof"}}
	for _, name := range []string{"a-ledger.json", "a-ledger-cut.json"} {
		report := v.Chain(context.Background(), verifier.Input{Path: samples + name}, opts)
		fmt.Println(name, "is", report.Status, "and gives exit code", report.Status.ExitCode())
	}
	// Output:
	// a-ledger.json is valid and gives exit code 0
	// a-ledger-cut.json is truncated and gives exit code 1
}
