package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/verifier"
)

func demoCommand() *cobra.Command {
	var against string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show a cut chain and a restored log being caught",
		Long: `Demo starts a log and a witness on loopback in a temporary directory, shows both
faults being caught, and removes it all. Every verdict is the real verifier's.

With --against it shows only the cut chain, on a log that is already running. That
adds 20 records to the log for good.`,
		Example: "  pinlog demo\n  pinlog demo --against http://127.0.0.1:8962 --policy pinlog-data/policy --token-file pinlog-data/write.token",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if against != "" {
				return demoAgainst(cmd, against)
			}
			ctx := cmd.Context()
			stage, err := newStage(ctx)
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, stage.close()) }()
			d := &demo{out: cmd.OutOrStdout(), url: stage.url, policy: stage.policy, token: stage.token, chain: newSoul()}
			cli.Printf(d.out, "A chain is cut. The log is at %s, and a witness cosigns it.", d.url)
			if err := d.cutChain(ctx, stage.backUp); err != nil {
				return err
			}
			return d.restoredLog(ctx, stage.restore)
		},
	}
	// Not --log: a PINLOG_LOG that is set for submit must not send the demo's records to a real log.
	cmd.Flags().StringVar(&against, "against", "", "the `URL` of a running log to use")
	cmd.Flags().String("policy", "", "`FILE` with that log's policy")
	cmd.Flags().String("token-file", "", "`FILE` with a token that may write to it")
	return cmd
}

func demoAgainst(cmd *cobra.Command, url string) error {
	if err := cli.Require(cmd, "policy", "token-file"); err != nil {
		return err
	}
	d := &demo{out: cmd.OutOrStdout(), url: url, chain: newSoul()}
	text, err := cli.ReadFlagFile(cmd, "policy")
	if err != nil {
		return err
	}
	p, err := policy.Parse(text)
	if err != nil {
		return fmt.Errorf("--policy: %w", err)
	}
	if len(p.Logs) != 1 {
		return cli.Usagef(cmd, "--policy must name one log")
	}
	d.policy = p.WithLog(p.Logs[0].VKey, "") // without its URL, so that one step can do without the log
	if d.token, err = cli.ReadSecret(cmd, "token-file"); err != nil {
		return err
	}
	cli.Printf(d.out, "A chain is cut. The log is at %s.", url)
	return d.cutChain(cmd.Context(), func(context.Context) error { return nil })
}

type demo struct {
	out        io.Writer
	url, token string
	policy     []byte
	chain      *sample.Chain
	step       int
}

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

// restoredLog is the second act.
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

func (d *demo) soul(entries int) (verifier.Input, error) {
	data, err := d.chain.Archive("Aria", entries)
	return verifier.Input{Path: "aria.soul", Data: data}, err
}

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
	if report.Status == verifier.Valid {
		report.Reason = fmt.Sprintf("aria.soul is complete as of checkpoint %d", report.Checkpoint.Size)
	}
	reason, _, _ := strings.Cut(report.Reason, ": no log was given")
	cli.Printf(d.out, "   %s: %s", report.Status, reason)
	return nil
}
