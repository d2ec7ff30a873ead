// Package demo shows a cut chain and a restored log being caught, and makes the example
// files. Every verdict that it shows is the real verifier's.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/verifier"
)

// Run starts a log and a witness on loopback in a temporary directory, shows both faults
// being caught, and removes it all. It returns an error if a verdict is not the expected one.
func Run(ctx context.Context, out io.Writer) (err error) {
	stage, err := newStage(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stage.close()) }()
	d := &demo{out: out, url: stage.url, policy: stage.policy, token: stage.token, chain: newSoul()}
	cli.Printf(out, "A chain is cut. The log is at %s, and a witness cosigns it.", d.url)
	if err := d.cutChain(ctx, stage.backUp); err != nil {
		return err
	}
	return d.restoredLog(ctx, stage.restore)
}

// RunAgainst shows only the cut chain, on the log that is running at a URL. That adds
// 20 records to the log for good. The policy must name exactly one log.
func RunAgainst(ctx context.Context, out io.Writer, url string, p *policy.Policy, token string) error {
	// One step shows a check without the log, so the policy must not give its URL.
	withoutURL := p.WithLog(p.Logs[0].VKey, "")
	d := &demo{out: out, url: url, policy: withoutURL, token: token, chain: newSoul()}
	cli.Printf(out, "A chain is cut. The log is at %s.", url)
	return d.cutChain(ctx, func(context.Context) error { return nil })
}

// A demo tells its story to out, in numbered steps, against one log.
type demo struct {
	out        io.Writer
	url, token string
	policy     []byte
	chain      *sample.Chain
	step       int
}

// say starts the next step.
func (d *demo) say(format string, args ...any) {
	d.step++
	cli.Printf(d.out, "")
	cli.Printf(d.out, "%d. %s", d.step, fmt.Sprintf(format, args...))
}

// cutChain is the first act. It calls halfway when the log holds the first 15 entries.
func (d *demo) cutChain(ctx context.Context, halfway func(context.Context) error) error {
	d.say("The agent %s logs its first 15 entries, and later 5 more.", d.chain.DID)
	if err := d.submit(ctx, 15); err != nil {
		return err
	}
	if err := halfway(ctx); err != nil {
		return err
	}
	if err := d.submit(ctx, 20); err != nil {
		return err
	}
	d.say("An auditor checks the whole soul against the log.")
	if err := d.verify(ctx, 20, verifier.Options{Log: d.url}, verifier.Valid); err != nil {
		return err
	}
	d.say("Someone cuts off the last 5 entries. Alone, the chain still verifies: every hash and signature is right.")
	if err := d.verify(ctx, 15, verifier.Options{}, verifier.Unanchored); err != nil {
		return err
	}
	d.say("The auditor checks the cut soul against the log.")
	return d.verify(ctx, 15, verifier.Options{Log: d.url}, verifier.Truncated)
}

// restoredLog is the second act. It calls restore to take the log back to its first 15 entries.
func (d *demo) restoredLog(ctx context.Context, restore func(context.Context) error) error {
	cli.Printf(d.out, "")
	cli.Printf(d.out, "The log is cut.")
	d.say("To hide the cut, the log's whole directory is restored from a copy made at 15 entries. The witness refuses it, so it takes no writes.")
	if err := restore(ctx); err != nil {
		return err
	}
	reason, err := awaitRefusal(ctx, d.url)
	if err != nil {
		return err
	}
	cli.Printf(d.out, "   /readyz: %s", reason)
	d.say("A new auditor, who has no pin, checks the cut soul against the restored log and asks the witness.")
	if err := d.verify(ctx, 15, verifier.Options{Log: d.url, AskWitnesses: true}, verifier.Stale); err != nil {
		return err
	}
	cli.Printf(d.out, "")
	cli.Printf(d.out, "Both were caught. `pinlog example DIR` writes files to try the real commands on.")
	return nil
}

// soul returns an archive of the chain's first entries.
func (d *demo) soul(entries int) (verifier.Input, error) {
	data, err := d.chain.Archive("Aria", entries)
	return verifier.Input{Path: "aria.soul", Data: data}, err
}

// submit logs the chain's first entries.
func (d *demo) submit(ctx context.Context, entries int) error {
	log, err := client.New(client.Config{Policy: d.policy, Log: d.url, Token: d.token})
	if err != nil {
		return err
	}
	soul, err := d.soul(entries)
	if err != nil {
		return err
	}
	result, err := log.Submit(ctx, soul, client.Options{})
	if err != nil {
		return err
	}
	cli.Printf(d.out, "   logged %d new records; their receipts verify under checkpoint %d", result.Logged, result.Last.Size)
	return nil
}

// verify checks the chain's first entries, and shows the verdict if it is the one wanted.
func (d *demo) verify(ctx context.Context, entries int, opts verifier.Options, want verifier.Status) error {
	v, err := verifier.New(d.policy, opts)
	if err != nil {
		return err
	}
	soul, err := d.soul(entries)
	if err != nil {
		return err
	}
	report := v.Chain(ctx, soul, verifier.ChainOptions{})
	if report.Status != want {
		return fmt.Errorf("the verdict is %s and should be %s: %s", report.Status, want, report.Reason)
	}
	cli.Printf(d.out, "   %s: %s", report.Status, explain(report, soul.Path))
	return nil
}

// explain says what a report means. The demo has its own words for two verdicts: a valid
// report has no reason, and an unanchored one advises a flag that the demo does not have.
func explain(report *verifier.Report, name string) string {
	switch report.Status {
	case verifier.Valid:
		return fmt.Sprintf("%s is complete as of checkpoint %d", name, report.Checkpoint.Size)
	case verifier.Unanchored:
		return name + " is sound in itself, but its end could have been cut off"
	default:
		return report.Reason
	}
}
