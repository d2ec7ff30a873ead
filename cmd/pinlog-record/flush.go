package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
)

func flushCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "flush",
		Short: "Log what the journal has and the log lacks",
		Long: `flush logs the entries and the held actions that earlier calls could not log.
With --send-payloads, it sends every payload in the journal.

It exits 0 only if the whole journal is then in the log, whether or not --require-receipt is given.`,
		Example: "  pinlog-record flush --journal aria --policy policy --token-file write.token",
		Args:    cli.NoArgs,
	}
	flags := addWriteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		flags.required = true
		c, err := flags.read(cmd)
		if err != nil {
			return err
		}
		if err := requireJournal(c.Journal); err != nil {
			return err
		}
		r, err := recorder.Open(c)
		if err != nil {
			return err
		}
		result, err := r.Flush(cmd.Context())
		switch {
		case err != nil:
			return err
		case result.Receipt == nil:
			cli.Printf(cmd.OutOrStdout(), "%s: it has no entries", c.Journal)
		default:
			cli.Printf(cmd.OutOrStdout(), "%s: logged %s; verified under checkpoint %d", c.Journal, text.Count(result.Logged, "new entry", "new entries"), result.Receipt.Size)
		}
		return nil
	}
	return cmd
}

// requireJournal keeps a mistyped path from passing for an empty journal.
func requireJournal(dir string) error {
	if !input.IsJournal(dir) {
		return fmt.Errorf("%s is not a journal: it has no chain.jsonl", dir)
	}
	return nil
}
