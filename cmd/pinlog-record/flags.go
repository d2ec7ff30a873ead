package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/cli"
)

// writeFlags are those of the commands that write to a journal.
type writeFlags struct {
	config   recorder.Config
	required bool
}

func addWriteFlags(cmd *cobra.Command) *writeFlags {
	f, flags := &writeFlags{}, cmd.Flags()
	addJournalFlags(cmd, &f.config.Journal, &f.config.Log, &f.config.Origin)
	flags.StringVar(&f.config.Key, "key", "", "`FILE` with the key, made on first use, or env:NAME (default: the journal's path with .key added)")
	flags.StringVar(&f.config.Identity, "identity", "", "the chain's `DID` (default: the journal's own, or else the key's did:key)")
	flags.String("token-file", "", "`FILE` with a token that may write to the log")
	flags.BoolVar(&f.config.SendPayloads, "send-payloads", false, "have the log keep each payload, as private content")
	flags.BoolVar(&f.required, "require-receipt", false, "retry until the entry has a receipt; if it gets none, fail and let no tool run")
	flags.DurationVar(&f.config.Wait, "wait", recorder.DefaultWait, "how long one action may wait for the log; 0 is one attempt")
	return f
}

// addJournalFlags adds the flags that every command has.
func addJournalFlags(cmd *cobra.Command, journal, log, origin *string) {
	cmd.Flags().StringVar(journal, "journal", "", "the journal's `DIR`")
	cmd.Flags().String("policy", "", "`FILE` with the keys of the log and its witnesses")
	cmd.Flags().StringVar(log, "log", "", "the log's `URL`; the default is the one in the policy")
	cmd.Flags().StringVar(origin, "origin", "", "the log's `NAME`, if the policy has several")
}

// checkNoFlagIsSwallowed returns an error if a flag has become another's value, as it does
// after a shell variable that is not set. A tool could otherwise run without --require-receipt.
func checkNoFlagIsSwallowed(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(f *pflag.Flag) {
		if value := f.Value.String(); strings.HasPrefix(value, "--") {
			err = cli.Usagef(cmd, "%.40s was taken for the value of --%s, which needs one of its own", value, f.Name)
		}
	})
	return err
}

// wait returns the most time that one action spends on the log.
func (f *writeFlags) wait() time.Duration { return cmp.Or(f.config.Wait, recorder.DefaultWait) }

// read checks the flags, and returns the configuration with what is in the files that they name.
func (f *writeFlags) read(cmd *cobra.Command) (c recorder.Config, err error) {
	c = f.config
	needed := []string{"journal"}
	if f.required || c.SendPayloads || c.Log != "" || cmd.Flag("policy").Value.String() != "" {
		needed = append(needed, "policy", "token-file")
	}
	if err := cli.Require(cmd, needed...); err != nil {
		return c, err
	}
	if c.Wait < 0 {
		return c, cli.Usagef(cmd, "--wait cannot be negative")
	}
	if c.Policy, err = cli.ReadFlagFile(cmd, "policy"); err != nil {
		return c, err
	}
	token, err := cli.ReadSecret(cmd, "token-file")
	c.Token, c.Retry = strings.TrimSpace(token), f.required && c.Wait > 0
	return c, err
}

func (f *writeFlags) open(cmd *cobra.Command) (*recorder.Recorder, error) {
	c, err := f.read(cmd)
	if err != nil {
		return nil, err
	}
	return recorder.Open(c)
}

// outcome returns what a command makes of a recorder's error. It is only a warning if the action is saved and needs no receipt.
func (f *writeFlags) outcome(result recorder.Result, err error) error {
	if err != nil && result.Saved && !f.required {
		warn(err)
		return nil
	}
	return err
}
