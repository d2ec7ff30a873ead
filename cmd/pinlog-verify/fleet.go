package main

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

func (s *settings) fleetCommand() *cobra.Command {
	var opts verifier.FleetOptions
	var pagePath string
	cmd := &cobra.Command{
		Use:   "fleet PATH...",
		Short: "Check many histories at once, and find those that were left out",
		Long: `Fleet gives a verdict on every history in some files and folders, as chain would. It reads the
log once, and audits it. A history that the log holds and no file covers is truncated.
--kind and --prefix say which of the log's histories must have a file; by default all must.
Both flags may be repeated. Every file is checked, whatever its kind or subject.

Folders are searched to any depth. A file there that holds no records is passed over, and
counted in a caveat. The status is the worst of all. Progress goes to standard error.`,
		Example: `  pinlog-verify fleet --policy policy --prefix did:soul:acme- --html report.html ./agents
  pinlog-verify fleet --policy policy --log ./export --max-age 0 ./agents ./ledgers`,
		Args: cli.Args("PATH", 1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flag("html").Changed && pagePath == "" {
				return cli.Usagef(cmd, "--html is empty")
			}
			for _, flag := range []string{"html", "policy", "password-file"} {
				opts.Ignore = append(opts.Ignore, cmd.Flag(flag).Value.String())
			}
			v, err := s.verifier(cmd)
			if err != nil {
				return err
			}
			inputs, err := cli.ReadInputs(cmd, args)
			if err != nil {
				return err
			}
			if err := checkPagePath(pagePath); err != nil {
				return err
			}
			defer cli.RoomyHeap()()
			progress := &progress{out: cmd.ErrOrStderr()}
			opts.Progress = progress.show
			r := v.Fleet(cmd.Context(), inputs, opts)
			progress.end()
			return s.finishFleet(cmd, r, opts, pagePath)
		},
	}
	cmd.Flags().StringArrayVar(&opts.Kinds, "kind", nil, "demand only the histories of this `KIND`: trust-chain, diary, event, reference or ledger")
	cmd.Flags().StringArrayVar(&opts.Prefixes, "prefix", nil, "demand only the histories whose subjects start with `TEXT`")
	cmd.Flags().StringVar(&pagePath, "html", "", "also write the report to `FILE`, as one web page that needs nothing else")
	cli.InputFlags(cmd)
	return cmd
}

// finishFleet prints the report, and writes its page if a path is given.
func (s *settings) finishFleet(cmd *cobra.Command, r *verifier.FleetReport, opts verifier.FleetOptions, pagePath string) error {
	code := r.Status.ExitCode()
	switch {
	case s.json:
		if err := cli.PrintJSON(cmd.OutOrStdout(), r); err != nil {
			return err
		}
	case r.Status == verifier.Error && len(r.Results) == 0:
		printFleet(cmd.ErrOrStderr(), r, opts)
	default:
		printFleet(cmd.OutOrStdout(), r, opts)
	}
	if pagePath == "" {
		return cli.Exit(code)
	}
	if err := writePage(pagePath, r, opts); err != nil {
		cli.Complain("error")(err)
		if code == 0 {
			code = 2
		}
	}
	return cli.Exit(code)
}

// soundFleet is what to say of a valid fleet.
func soundFleet(r *verifier.FleetReport) string {
	if r.Status != verifier.Valid {
		return ""
	}
	return fmt.Sprintf("%s logged and complete, and none is withheld, as of checkpoint %d%s",
		text.Count(r.Histories, "history is", "histories are"), r.Checkpoint.Size, at(r.Checkpoint.Time))
}

// describeDemand says which histories had to have a file.
func describeDemand(opts verifier.FleetOptions) string {
	demand := "every history in the log"
	if len(opts.Kinds) > 0 {
		demand = "every history of the kind " + strings.Join(opts.Kinds, " or ")
	}
	joint := "whose subject starts with"
	for _, prefix := range opts.Prefixes {
		demand += fmt.Sprintf(" %s %q", joint, prefix)
		joint = "or"
	}
	return demand
}

// printFleet writes the verdict on the whole, and then a table of the results.
func printFleet(w io.Writer, r *verifier.FleetReport, opts verifier.FleetOptions) {
	whole := *r.Report
	whole.Rekeyed = notByOwner(r.Rekeyed)
	whole.Suspects, whole.Unsigned, whole.Unchecked = nil, 0, 0 // The table has these by history.
	printReport(w, &whole, soundFleet(r))
	if len(r.Results) > 0 {
		printFact(w, "demanded", describeDemand(opts))
	}
	const most = 10
	for _, file := range r.PassedOver[:min(len(r.PassedOver), most)] {
		printFact(w, "passed over", file.Path)
	}
	if len(r.PassedOver) > most {
		printFact(w, "passed over", fmt.Sprintf("and %d more, which --json lists", len(r.PassedOver)-most))
	}
	if len(r.Results) > 0 {
		cli.Printf(w, "")
		printResults(w, r.Results)
	}
}

// notByOwner returns the changes of key that the operator or a thief has made.
func notByOwner(changes []verifier.Rekeying) []verifier.Rekeying {
	return slices.DeleteFunc(slices.Clone(changes), func(k verifier.Rekeying) bool { return !k.Operator && !k.Suspect })
}
