// Command pinlog-verify checks receipts, histories and whole logs, trusting only the keys in a policy.
package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/verifier"
)

// settings are the flags that every command takes.
type settings struct {
	verifier.Options
	json, noPins bool
}

func main() {
	s := &settings{}
	root := &cobra.Command{
		Use:   "pinlog-verify",
		Short: "Check receipts, histories and whole logs",
		Long: `pinlog-verify takes keys from its policy file only, and believes nothing that a log
says without a proof. It pins each log's newest checkpoint, and demands that later ones extend it.

Exit 0: valid.
Exit 1: tampered, truncated, forked, suspect or log-fault.
Exit 2: unanchored, stale, qualified or error; there is no verdict either way.

A flag that is not given comes from its variable, such as PINLOG_POLICY for --policy.`,
		PersistentPreRunE: applyEnvironment,
		Example:           "  pinlog-verify chain --policy policy aria.soul\n  pinlog-verify audit --policy policy",
	}
	flags := root.PersistentFlags()
	flags.String("policy", "", "`FILE` with the keys of the log and its witnesses")
	flags.StringVar(&s.Log, "log", "", "the log's `URL`, or a directory exported from it; the default is the URL in the policy")
	flags.StringVar(&s.Origin, "origin", "", "the log's `NAME`, if the policy has several")
	flags.BoolVar(&s.json, "json", false, "print the verdict as one JSON object")
	flags.DurationVar(&s.MaxAge, "max-age", 0, "how old the checkpoint may be; 0 is no limit (default 1h for chain and fleet, else 0)")
	flags.StringVar(&s.Pins, "pins", "", "`DIR` of pins and evidence (default: pinlog/pins in the user's state directory)")
	flags.BoolVar(&s.noPins, "no-pins", false, "neither check nor keep a pin")
	flags.BoolVar(&s.AskWitnesses, "ask-witnesses", false, "also check the log against the checkpoints that the policy's witnesses hold")
	flags.BoolVar(&s.Strict, "strict", false, "accept no caveat: a verdict that would be valid but has one is qualified, with exit 2")
	root.AddCommand(s.receiptCommand(), s.chainCommand(), s.fleetCommand(), s.pinCommand(), s.auditCommand(), s.watchCommand(), s.evidenceCommand())

	os.Exit(cli.Main(root, func(err error) {
		// Parsing may have stopped at a bad flag before it came to --json.
		if s.json || slices.Contains(os.Args, "--json") {
			err = cli.PrintJSON(os.Stdout, &verifier.Report{
				Status: verifier.Error, Reason: err.Error(), Caveats: []verifier.Caveat{}, Revoked: []verifier.Revocation{},
			})
		}
		if err != nil {
			cli.Complain("error")(err)
		}
	}))
}

// applyEnvironment reads the PINLOG_* variables. One gives way to a flag that does not go with it.
func applyEnvironment(cmd *cobra.Command, _ []string) error {
	given := cmd.Flags().Changed
	return cli.FillFromEnvironment(cmd, func(flag string) bool {
		switch flag {
		case "key", "token-file": // for pinlog these name a private key and a token that writes
			return true
		case "log", "scan":
			return given("proof")
		case "proof":
			return given("log") || given("scan")
		case "pins":
			return given("no-pins")
		case "no-pins":
			return given("pins")
		}
		return false
	})
}

func (s *settings) verifier(cmd *cobra.Command) (*verifier.Verifier, error) {
	if err := cli.Require(cmd, "policy"); err != nil {
		return nil, err
	}
	policy, err := cli.ReadFlagFile(cmd, "policy")
	if err != nil {
		return nil, err
	}
	opts := s.Options
	switch {
	case opts.MaxAge < 0:
		return nil, cli.Usagef(cmd, "--max-age cannot be negative")
	case opts.MaxAge == 0 && cmd.Flag("max-age").Changed:
		opts.MaxAge = -1
	}
	switch {
	case s.noPins && opts.Pins != "":
		return nil, cli.Usagef(cmd, "--pins and --no-pins do not go together")
	case !s.noPins && opts.Pins == "":
		if opts.Pins, err = verifier.DefaultPins(); err != nil {
			return nil, fmt.Errorf("there is no place for pins (%w); give --pins or --no-pins", err)
		}
	}
	opts.Evidence = filepath.Join(opts.Pins, "evidence")
	return verifier.New(policy, opts)
}

// A check runs one command, and returns what to say if its verdict is valid.
type check func(cmd *cobra.Command, args []string, v *verifier.Verifier) (r *verifier.Report, valid string, err error)

func (s *settings) run(check check) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		v, err := s.verifier(cmd)
		if err != nil {
			return err
		}
		r, valid, err := check(cmd, args, v)
		if err != nil {
			return err
		}
		switch {
		case s.json:
			err = cli.PrintJSON(cmd.OutOrStdout(), r)
		case r.Status == verifier.Error:
			printReport(cmd.ErrOrStderr(), r, valid)
		default:
			printReport(cmd.OutOrStdout(), r, valid)
		}
		if err != nil {
			return err
		}
		return cli.Exit(r.Status.ExitCode())
	}
}
