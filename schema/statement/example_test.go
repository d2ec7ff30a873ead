package statement_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/pinlog/schema/statement"
	"example.com/pinlog/verifier"
)

const samples = "../../testdata/verdicts/receipts/"

// A statement's receipt shows on whose authority it was made. Package client signs statements.
func Example() {
	policy, err := os.ReadFile(samples + "no-witness.policy")
	if err != nil {
		log.Fatal(err)
	}
	v, err := verifier.New(policy, verifier.Options{})
	if err != nil {
		log.Fatal(err)
	}
	report := v.Receipts(context.Background(), nil, verifier.Input{Path: samples + "the-operators-rotation.tlog-proof"})
	if receipt := report.Receipts[0]; receipt.Kind == statement.Name {
		fmt.Println(receipt.Status, "and made by the operator:", receipt.Operator)
	}
	// Output: valid and made by the operator: true
}
