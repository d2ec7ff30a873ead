package mcpserver

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"example.com/pinlog/client"
	"example.com/pinlog/verifier"
)

type submitArgs struct {
	Path     string `json:"path,omitempty" jsonschema:"a soul directory, a .soul archive, or a file of signed records"`
	Records  string `json:"records,omitempty" jsonschema:"in place of path, signed records as JSON or JSON Lines"`
	HashOnly bool   `json:"hash_only,omitempty" jsonschema:"log diary entries without sending their text"`
}

type submitted struct {
	client.Result
	LeftOutRecords []string `json:"left_out_records,omitempty"`
	verdict
}

// submitInput returns the records that the arguments give, or the file that they name.
func (a *agent) submitInput(args submitArgs) (verifier.Input, error) {
	if (args.Path == "") == (args.Records == "") {
		return verifier.Input{}, errors.New("give either path or records")
	}
	if args.Path != "" {
		return a.input(args.Path)
	}
	return verifier.Input{Data: []byte(args.Records)}, nil
}

func (a *agent) logSubmit(ctx context.Context, args submitArgs) (*submitted, verifier.Status, error) {
	in, err := a.submitInput(args)
	if err != nil {
		return nil, "", err
	}
	var leftOut []string
	result, err := a.client.Submit(ctx, in, client.Options{
		HashOnly: args.HashOnly,
		LeftOut:  func(record, why string) { leftOut = append(leftOut, record+": "+why) },
	})
	if err != nil && leftOut != nil {
		return nil, "", fmt.Errorf("%w. It logged %d, and left out %s", err, result.Logged, strings.Join(leftOut, "; "))
	}
	if err != nil {
		return nil, "", err
	}
	// The client holds proofs against the policy, but not against the pin.
	var r *verifier.Report
	if result.Last != nil {
		r = a.verifyWritten(ctx, result.Last.Text, nil)
	} else {
		r = a.verifier.Pin(ctx)
	}
	return &submitted{Result: result, LeftOutRecords: leftOut, verdict: verdictOf(r)}, r.Status, nil
}

// A verdict is the part of a report that goes with the result of a write.
type verdict struct {
	Status     verifier.Status      `json:"status"`
	Reason     string               `json:"reason,omitempty"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint,omitempty"`
	PinChecked bool                 `json:"pin_checked"`
	Caveats    []verifier.Caveat    `json:"caveats,omitempty"`
}

func verdictOf(r *verifier.Report) verdict {
	return verdict{Status: r.Status, Reason: r.Reason, Checkpoint: r.Checkpoint, PinChecked: r.PinChecked, Caveats: r.Caveats}
}

// verifyWritten returns the verifier's report on the receipt of a write. If an entry is given,
// the receipt must be for it. The pin is advanced first: checking a receipt never does that,
// so an agent that only writes would otherwise have no pin.
func (a *agent) verifyWritten(ctx context.Context, text string, entry []byte) *verifier.Report {
	if r := a.verifier.Pin(ctx); r.Status != verifier.Valid {
		return r
	}
	var records *verifier.Input
	if entry != nil {
		records = &verifier.Input{Path: "the entry", Data: entry}
	}
	return a.verifier.Receipts(ctx, records, verifier.Input{Path: "the log's receipt", Data: []byte(text)})
}
