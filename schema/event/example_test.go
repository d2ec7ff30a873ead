package event_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"example.com/pinlog/schema/event"
	"example.com/pinlog/verifier"
)

const samples = "../../testdata/verdicts/kinds/"

// An author's events have no order, so the log's list of their ids shows that one has been dropped.
func Example() {
	policy, err := os.ReadFile(samples + "policy")
	if err != nil {
		log.Fatal(err)
	}
	v, err := verifier.New(policy, verifier.Options{MaxAge: -1}) // the sample is older than any limit
	if err != nil {
		log.Fatal(err)
	}
	report := v.Chain(context.Background(), verifier.Input{Path: samples + "an-event-dropped.json"}, verifier.ChainOptions{
		Kind:  event.Name,
		Proof: &verifier.Input{Path: samples + "an-event-dropped.proof"},
	})
	fmt.Println(report.Status, len(report.Missing))
	// Output: truncated 1
}
