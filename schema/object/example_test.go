package object_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/pinlog/schema/object"
	"example.com/pinlog/verifier"
)

const samples = "../../testdata/verdicts/receipts/"

// An object has a receipt like any record. It has no signature, and the verdict says so.
func Example() {
	policy, err := os.ReadFile(samples + "no-witness.policy")
	if err != nil {
		log.Fatal(err)
	}
	v, err := verifier.New(policy, verifier.Options{})
	if err != nil {
		log.Fatal(err)
	}
	records := &verifier.Input{Path: samples + "with-its-object.json"}
	report := v.Receipts(context.Background(), records, verifier.Input{Path: samples + "with-its-object.tlog-proof"})
	fmt.Println(report.Kind == object.Name, report.Status, report.Caveats[0].Code)
	// Output: true valid unsigned
}
