package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

func clientCommands() []*cobra.Command {
	return []*cobra.Command{submitCommand(), proveCommand(), historyCommand(), mcpCommand(), exampleCommand(), demoCommand()}
}

// clientFlags are those of the commands that talk to a log.
func clientFlags(cmd *cobra.Command, c *client.Config) {
	cmd.Flags().StringVar(&c.Log, "log", "", "the log's `URL`; the default is the one in the policy")
	cmd.Flags().String("policy", "", "`FILE` with the keys of the log and its witnesses")
	cmd.Flags().StringVar(&c.Origin, "origin", "", "the log's `NAME`, if the policy has several")
	cmd.Flags().DurationVar(&c.Patience, "wait", client.DefaultPatience, "how long to retry while the log is away, overloaded or without its witnesses")
}

func newClient(cmd *cobra.Command, c client.Config) (*client.Client, error) {
	c, err := configure(cmd, c)
	if err == nil && cmd.Flag("token-file") != nil {
		err = cli.Require(cmd, "token-file")
	}
	if err != nil {
		return nil, err
	}
	return client.New(c)
}

// configure completes c from the files that the flags name.
func configure(cmd *cobra.Command, c client.Config) (_ client.Config, err error) {
	if err := cli.Require(cmd, "policy"); err != nil {
		return c, err
	}
	if c.Policy, err = cli.ReadFlagFile(cmd, "policy"); err != nil {
		return c, err
	}
	if cmd.Flag("token-file") != nil {
		if c.Token, err = cli.ReadSecret(cmd, "token-file"); err != nil {
			return c, err
		}
		c.Token = strings.TrimSpace(c.Token)
	}
	retrying := fmt.Sprintf("retrying for up to %s", c.Patience)
	if c.Patience == forever {
		retrying = "retrying"
	}
	c.Patience = cmp.Or(c.Patience, -1)
	var told atomic.Int64 // the MCP tools run side by side
	c.Retrying = func(cause error) {
		if now := time.Now().Unix(); now-told.Load() > 10 {
			told.Store(now)
			cli.Printf(cmd.ErrOrStderr(), "pinlog: %s: %v", retrying, cause)
		}
	}
	return c, nil
}

// logURL returns --log, or else the URL in the policy.
func logURL(c client.Config) (string, error) {
	if c.Log != "" {
		return c.Log, nil
	}
	if c.Policy != nil {
		p, err := policy.Parse(c.Policy)
		if err != nil {
			return "", fmt.Errorf("the policy: %w", err)
		}
		if err := p.Narrow(c.Origin); err != nil {
			return "", err
		}
		if origins := p.Origins(); len(origins) == 1 && p.URL(origins[0]) != "" {
			return p.URL(origins[0]), nil
		}
	}
	return "", errors.New("no log was given; give --log, or a policy that names one log with a URL")
}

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
Running it again is always safe.

With --watch it keeps running, and logs each entry as it is written. It waits out
half-written files and outages of any length, and ends when a record is refused.`,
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
			if live {
				return watch(cmd, log, args, opts)
			}
			code := 0
			for _, arg := range args {
				in, err := cli.ReadInput(cmd, arg)
				if err == nil {
					err = submit(cmd, log, in, opts)
				}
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

func submit(cmd *cobra.Command, log *client.Client, in verifier.Input, opts client.Options) error {
	var shown time.Time
	opts.Progress = func(done, total int) {
		if done < total && time.Since(shown) >= time.Second {
			shown = time.Now()
			cli.Printf(cmd.ErrOrStderr(), "%s: %d of %d records logged", in.Path, done, total)
		}
	}
	result, err := log.Submit(cmd.Context(), in, opts)
	if err != nil {
		if result.Logged > 0 {
			err = fmt.Errorf("%w (%s logged before that)", err, text.Count(result.Logged, "record was", "records were"))
		}
		return err
	}
	line := fmt.Sprintf("%s: logged %s", in.Path, text.Count(result.Logged, "new record", "new records"))
	if result.Already > 0 {
		line += fmt.Sprintf("; %d already in the log", result.Already)
	}
	if result.Unsigned > 0 {
		line += "; skipped " + text.Count(result.Unsigned, "unsigned entry", "unsigned entries")
	}
	if result.Last != nil {
		line += fmt.Sprintf("; verified under checkpoint %d", result.Last.Size)
	}
	cli.Printf(cmd.OutOrStdout(), "%s", line)
	if result.Omitted > 0 {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: %s is one page of a longer list; %d entries are on other pages", in.Path, result.Omitted)
	} else if result.Behind {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: the log holds records of this history that %s lacks; `pinlog-verify chain` says which", in.Path)
	}
	return nil
}

func proveCommand() *cobra.Command {
	var c client.Config
	var out string
	cmd := &cobra.Command{
		Use:   "prove INPUT",
		Short: "Fetch a head proof, with which INPUT can be checked offline",
		Long: `Prove writes one file that shows the latest record of each history in INPUT, as of
the log's newest checkpoint. With it, "pinlog-verify chain --proof" needs no network.`,
		Example: "  pinlog prove --log http://127.0.0.1:8962 --policy pinlog-data/policy --out aria.proof aria.soul",
		Args:    cli.Args("INPUT", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cli.Require(cmd, "out"); err != nil {
				return err
			}
			log, err := newClient(cmd, c)
			if err != nil {
				return err
			}
			in, err := cli.ReadInput(cmd, args[0])
			if err != nil {
				return err
			}
			if sameFile(out, args[0]) {
				return fmt.Errorf("--out %s would replace the input", out)
			}
			proof, size, err := log.Prove(cmd.Context(), in)
			if err != nil {
				return err
			}
			if out == "-" {
				_, err = cmd.OutOrStdout().Write(proof)
				return err
			}
			if err := durable.WriteFile(out, proof, 0o644); err != nil {
				return err
			}
			cli.Printf(cmd.OutOrStdout(), "%s holds the head proof for %s at checkpoint %d", out, in.Path, size)
			return nil
		},
	}
	clientFlags(cmd, &c)
	cli.InputFlags(cmd)
	cmd.Flags().StringVar(&out, "out", "", "the `FILE` to write, or - for standard output")
	return cmd
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}
