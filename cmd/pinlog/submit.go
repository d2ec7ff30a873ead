package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
)

func submitCommand() *cobra.Command {
	var (
		c    client.Config
		opts client.Options
		live bool
	)
	cmd := &cobra.Command{
		Use:   "submit INPUT...",
		Short: "Log signed records, and verify the receipts",
		Long: `Submit logs what is new in each INPUT, and checks each receipt against the policy.
An INPUT is a chain.json, a .soul archive, a soul directory, or a file of diary entries,
statements, events, objects, references or ledger entries; - is standard input. A soul's
keys and memories are never read.

It exits 0 when all is logged, 1 when a record is refused, and 2 otherwise.
Running it again is always safe. From a shared diary, it logs the entries that it has
nonces for and names the rest. If those are only other authors', it exits 0.

With --watch it keeps running, and logs each entry as it is written. It waits out
half-written files, outages of any length and refusals that can pass, and ends when a
record is refused for good.`,
		Example: `  pinlog submit --log http://127.0.0.1:8962 --policy pinlog-data/policy \
      --token-file pinlog-data/write.token --receipts receipts aria.soul
  pinlog submit --policy policy --token-file write.token --watch ~/souls/aria`,
		Args: cli.Args("INPUT", 1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if live {
				c.Patience = forever
			}
			log, err := newClient(cmd, c)
			if err != nil {
				return err
			}
			opts.LeftOut = leftOutNotice(cmd)
			if live {
				return watch(cmd, log, args, opts)
			}
			return submitAll(cmd, log, args, opts)
		},
	}
	clientFlags(cmd, &c)
	cli.InputFlags(cmd)
	cmd.Flags().String("token-file", "", "`FILE` with a token that may write")
	cmd.Flags().StringVar(&opts.Receipts, "receipts", "", "`DIR` to write <index>.tlog-proof into, for each record")
	cmd.Flags().BoolVar(&live, "watch", false, "follow each INPUT as it grows, until interrupted")
	cmd.Flags().BoolVar(&opts.All, "all", false, "also send what the log has, which adds the text that --hash-only left out")
	cmd.Flags().BoolVar(&opts.HashOnly, "hash-only", false, "log diary entries without sending their text")
	return cmd
}

// submitAll logs each INPUT, and goes on after a failure. The exit code is 1 if any record was refused.
func submitAll(cmd *cobra.Command, log *client.Client, args []string, opts client.Options) error {
	code := 0
	for _, arg := range args {
		err := submit(cmd, log, arg, opts)
		if err == nil {
			continue
		}
		cli.Complain("pinlog")(err)
		if errors.As(err, new(*client.RefusedError)) {
			code = 1
		} else if code == 0 {
			code = 2
		}
	}
	return cli.Exit(code)
}

// submit logs one INPUT, and prints what came of it.
func submit(cmd *cobra.Command, log *client.Client, arg string, opts client.Options) error {
	in, err := cli.StreamInput(cmd, arg)
	if err != nil {
		return err
	}
	opts.Progress = progressNotice(cmd, in.Path)
	result, err := log.Submit(cmd.Context(), in, opts)
	if err != nil && result.Logged > 0 {
		return fmt.Errorf("%w (%s logged before that)", err, text.Count(result.Logged, "record was", "records were"))
	}
	if err != nil {
		return err
	}
	printResult(cmd, in.Path, result)
	return nil
}

func leftOutNotice(cmd *cobra.Command) func(record, why string) {
	return func(record, why string) { cli.Printf(cmd.ErrOrStderr(), "pinlog: left out %s: %s", record, why) }
}

// progressNotice returns a function that prints how far one submission is, at most once a second.
func progressNotice(cmd *cobra.Command, path string) func(done, total int) {
	var shown time.Time
	return func(done, total int) {
		if done < total && time.Since(shown) >= time.Second {
			shown = time.Now()
			cli.Printf(cmd.ErrOrStderr(), "%s: %d of %d records logged", path, done, total)
		}
	}
}

func printResult(cmd *cobra.Command, path string, result client.Result) {
	line := fmt.Sprintf("%s: logged %s", path, text.Count(result.Logged, "new record", "new records"))
	if result.Already > 0 {
		line += fmt.Sprintf("; %d already in the log", result.Already)
	}
	if result.Unsigned > 0 {
		line += "; skipped " + text.Count(result.Unsigned, "unsigned entry", "unsigned entries")
	}
	if result.LeftOut > 0 {
		line += "; left out " + text.Count(result.LeftOut, "record", "records")
	}
	if result.Last != nil {
		line += fmt.Sprintf("; verified under checkpoint %d", result.Last.Size)
	}
	cli.Printf(cmd.OutOrStdout(), "%s", line)
	if result.Replaced > 0 {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: replaced %s that no longer satisfied the policy; the folder \"earlier\", beside the new ones, has the old",
			text.Count(result.Replaced, "receipt", "receipts"))
	}
	if result.Omitted > 0 {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: %s is one page of a longer list; %d entries are on other pages", path, result.Omitted)
	} else if result.Behind {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: the log holds records of this history that %s lacks; `pinlog-verify chain` says which", path)
	}
}
