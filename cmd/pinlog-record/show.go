package main

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/capture/timeline"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

func showCommand() *cobra.Command {
	var (
		dir, identity string
		opts          verifier.Options
		asJSON        bool
	)
	cmd := &cobra.Command{
		Use:   "show",
		Short: "Print a journal as a timeline, under its verdict",
		Long: `show prints the verdict that "pinlog-verify chain" gives a journal, and then its actions, with each
result under its call. Without a policy it checks the journal only in itself, so the best verdict is unanchored.

It exits 1 if the verdict is evidence of a fault, 2 if there is no verdict, and otherwise 0.`,
		Example: "  pinlog-record show --journal aria --policy policy",
		Args:    cli.NoArgs,
	}
	addJournalFlags(cmd, &dir, &opts.Log, &opts.Origin)
	cmd.Flags().StringVar(&identity, "identity", "", "the `DID` whose journal it must be")
	cmd.Flags().StringVar(&opts.Pins, "pins", "", "`DIR` of pins and evidence (default: that of pinlog-verify)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object, with every payload in full")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := cli.Require(cmd, "journal"); err != nil {
			return err
		}
		if err := requireJournal(dir); err != nil {
			return err
		}
		report, err := judge(cmd, dir, identity, opts)
		if err != nil {
			return err
		}
		actions, err := timeline.Read(dir)
		if err != nil {
			return fmt.Errorf("%s: %w", dir, err)
		}
		if report.Kind != "" { // What has been added since is not under the verdict.
			actions = actions[:min(uint64(len(actions)), report.Records)]
		}
		if asJSON {
			err = cli.PrintInertJSON(cmd.OutOrStdout(), shown{Verdict: report, Actions: actions})
		} else {
			err = printTimeline(cmd.OutOrStdout(), dir, report, actions)
		}
		if err == nil && (report.Status.ExitCode() == 1 || report.Status == verifier.Error) {
			return cli.Exit(report.Status.ExitCode())
		}
		return err
	}
	return cmd
}

// shown is what --json prints.
type shown struct {
	Verdict *verifier.Report  `json:"verdict"`
	Actions []timeline.Action `json:"actions"`
}

// judge returns the verdict on a journal, against the log if there is a policy.
func judge(cmd *cobra.Command, dir, identity string, opts verifier.Options) (*verifier.Report, error) {
	policy, err := cli.ReadFlagFile(cmd, "policy")
	if err != nil {
		return nil, err
	}
	if policy == nil && opts.Log != "" {
		return nil, cli.Require(cmd, "policy")
	}
	if policy == nil {
		return timeline.CheckAlone(dir, identity), nil
	}
	if opts.Pins == "" {
		if opts.Pins, err = verifier.DefaultPins(); err != nil {
			return nil, fmt.Errorf("there is no place for pins (%w); give --pins", err)
		}
	}
	opts.Evidence = filepath.Join(opts.Pins, "evidence")
	v, err := verifier.New(policy, opts)
	if err != nil {
		return nil, err
	}
	return v.Chain(cmd.Context(), verifier.Input{Path: dir}, verifier.ChainOptions{Identity: identity}), nil
}

func printTimeline(w io.Writer, dir string, report *verifier.Report, actions []timeline.Action) error {
	valid := ""
	if report.Checkpoint != nil {
		valid = fmt.Sprintf("%s is logged, and complete as of checkpoint %d", dir, report.Checkpoint.Size)
	}
	cli.Printf(w, "%s: %s", report.Status, cmp.Or(report.Reason, valid))
	for _, identity := range report.Identities {
		cli.Printf(w, "  identity  %s", identity)
	}
	for _, c := range report.Caveats {
		cli.Printf(w, "  caveat    %s: %s", c.Code, c.Detail)
	}
	var lines strings.Builder
	lines.WriteString("\nSEQ\tTIME\tACTION\tDETAIL\n")
	for _, row := range timeline.Rows(actions) {
		action := text.Visible(row.Name)
		if row.Call != nil {
			action = "└ " + action
		}
		fmt.Fprintf(&lines, "%d\t%s\t%s\t%s\n", row.Seq, row.Time.UTC().Format(time.RFC3339), action, text.Visible(row.Detail))
		if row.Open {
			lines.WriteString("\t\t└ no result\t\n")
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(table, lines.String())
	return cmp.Or(err, table.Flush())
}
