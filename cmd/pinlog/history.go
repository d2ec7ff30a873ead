package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/trustchain"
)

func historyCommand() *cobra.Command {
	var (
		opts    client.HistoryOptions
		asJSON  bool
		asChain bool
	)
	cmd := &cobra.Command{
		Use:   "history SUBJECT",
		Short: "Print what the log says it holds of one identity",
		Long: `History lists the records and statements of SUBJECT, oldest first. SUBJECT is a DID,
a diary author's first key, or with --kind the subject of any other history.

The list is the log's word, and nothing in it is checked. "pinlog-verify chain" proves
that a history is complete.

With --chain it prints a trust chain as a chain.json, from which a restored soul can go on.`,
		Example: `  pinlog history --log http://127.0.0.1:8962 did:soul:aria-1f3c9a
  pinlog history --policy policy --filter memory. --limit 10 --json did:soul:aria-1f3c9a`,
		Args: cli.Args("SUBJECT", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			location, err := historyURL(cmd)
			if err != nil {
				return err
			}
			kind, err := kindOf(cmd, args[0])
			if err != nil {
				return err
			}
			h := schema.History{Kind: kind, Subject: args[0]}
			if asChain && (asJSON || h.Kind != trustchain.Name || opts.ActionPrefix != "" || opts.Limit > 0) {
				return cli.Usagef(cmd, "--chain prints a whole trust chain, so it goes with no other kind, and not with --json, --filter or --limit")
			}
			rows, err := client.ReadHistory(cmd.Context(), location, h, opts)
			switch {
			case err != nil:
				return err
			case asChain:
				return printChain(cmd.OutOrStdout(), h.Subject, rows)
			case asJSON:
				return printHistoryJSON(cmd.OutOrStdout(), h, rows)
			case len(rows) == 0:
				cli.Printf(cmd.ErrOrStderr(), "pinlog: the log lists no such records in the %s history of %s", h.Kind, h.Subject)
				return nil
			}
			defer cli.Printf(cmd.ErrOrStderr(), "This is the log's word; `pinlog-verify chain` checks a history.")
			return printHistoryTable(cmd.OutOrStdout(), rows)
		},
	}
	cmd.Flags().String("log", "", "the log's `URL`; the default is the one in the policy")
	cmd.Flags().String("policy", "", "`FILE` to take the log's URL from")
	cmd.Flags().String("origin", "", "the log's `NAME`, if the policy has several")
	cmd.Flags().String("kind", "", "the history's `KIND` (default: diary for a key, else trust-chain)")
	cmd.Flags().StringVar(&opts.ActionPrefix, "filter", "", "keep only the actions that start with `PREFIX`")
	cmd.Flags().UintVar(&opts.Limit, "limit", 0, "keep only the last `N`, after filtering; 0 keeps all")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	cmd.Flags().BoolVar(&asChain, "chain", false, "print the trust chain as a chain.json")
	return cmd
}

// historyURL returns --log or, without it, the URL in the policy. Unlike the other commands, history does not require a policy.
func historyURL(cmd *cobra.Command) (string, error) {
	policyText, err := cli.ReadFlagFile(cmd, "policy")
	if err != nil {
		return "", err
	}
	if given := cmd.Flag("log").Value.String(); given != "" {
		return given, nil
	}
	if policyText == nil {
		return "", errors.New("no log was given; give --log, or a policy that names one log with a URL")
	}
	p, err := policy.ParseFor(policyText, cmd.Flag("origin").Value.String())
	if err != nil {
		return "", err
	}
	return p.LogURL("")
}

func printHistoryTable(w io.Writer, rows []client.HistoryEntry) error {
	var lines strings.Builder
	lines.WriteString("LEAF\tLOGGED\tSEQ\tID\tACTION\n")
	for _, r := range rows {
		seq, action := "-", text.Printable(r.Action)
		// A statement is marked in the SEQ column, where no author's action can imitate the mark.
		if r.Kind == schema.KindStatement {
			seq = r.Kind
		} else if r.Seq != nil {
			seq = fmt.Sprint(*r.Seq)
		}
		fmt.Fprintf(&lines, "%d\t%s\t%s\t%.16s…\t%s\n", r.Index, r.Time.UTC().Format(time.RFC3339), seq, r.ID, action)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(table, lines.String())
	return errors.Join(err, table.Flush())
}

// printChain prints a history's entries as Soul Protocol keeps them.
func printChain(w io.Writer, did string, rows []client.HistoryEntry) error {
	chain, err := client.ChainFile(did, rows)
	if err == nil {
		_, err = w.Write(chain)
	}
	return err
}

func printHistoryJSON(w io.Writer, h schema.History, rows []client.HistoryEntry) error {
	return cli.PrintInertJSON(w, struct {
		schema.History
		Verified bool                  `json:"verified"`
		Entries  []client.HistoryEntry `json:"entries"`
	}{History: h, Verified: false, Entries: rows})
}
