package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

func (s *settings) receiptCommand() *cobra.Command {
	var recordFiles []string
	cmd := &cobra.Command{
		Use:   "receipt RECEIPT...",
		Short: "Check that receipts show signed records to be in the log",
		Long: `Receipt works offline, and never moves a pin. With --record, each receipt must be for
a record in that file. With --log, it also links the receipts to the pin, and says whether
their records are superseded, erased, signed again or under a revoked key.`,
		Example: "  pinlog-verify receipt --policy policy --record aria.soul receipts/*.tlog-proof",
		Args:    cli.Args("RECEIPT", 1, -1),
		RunE: s.run(func(cmd *cobra.Command, args []string, v *verifier.Verifier) (*verifier.Report, string, error) {
			var records []verifier.Input
			if cmd.Flag("record").Changed {
				var err error
				if records, err = cli.ReadInputs(cmd, recordFiles); err != nil {
					return nil, "", err
				}
			}
			receipts := make([]verifier.Input, len(args))
			for i, arg := range args {
				var err error
				if receipts[i], err = cli.File(cmd, arg); err != nil {
					return nil, "", err
				}
			}
			return v.ReceiptsOf(cmd.Context(), records, receipts), text.Count(len(args), "receipt verifies", "receipts verify"), nil
		}),
	}
	cmd.Flags().StringArrayVar(&recordFiles, "record", nil, "`FILE` with the records that the receipts must be for; may be repeated")
	cli.InputFlags(cmd)
	return cmd
}

func (s *settings) chainCommand() *cobra.Command {
	var opts verifier.ChainOptions
	var proofFile string
	var identities []string
	cmd := &cobra.Command{
		Use:   "chain INPUT...",
		Short: "Check that a history is sound, logged and complete",
		Long: `Chain checks INPUT in itself, and then against the log: the log must hold all of it,
and nothing of its histories that it lacks. INPUT is a chain.json, a .soul archive, a soul directory,
a recorder's journal, a diary export, ledger entries, references, events, or - for standard input.
Several are read together, as the pages or diaries of one export. With --partial, each record
must be sound and logged, and the log may hold more.

It asks the log for a head proof. With --proof it takes one from a file and needs no
network. With --scan, or on an exported directory, it reads every bundle instead.
So it does where a head proof cannot decide the verdict.

A file names its own identity, so demand the one that you mean with --identity. A key names
a diary or events, a DID a trust chain, TENANT/SUBJECT a ledger, and any other ID an agent's
references, unless --kind or a prefix such as "reference:" says otherwise.`,
		Example: `  pinlog-verify chain --policy policy --log http://127.0.0.1:8962 aria.soul
  pinlog-verify chain --policy policy --proof aria.proof --identity did:soul:aria-1f3c9a aria.soul`,
		Args: cli.Args("INPUT", 1, -1),
		RunE: s.run(func(cmd *cobra.Command, args []string, v *verifier.Verifier) (*verifier.Report, string, error) {
			inputs, err := cli.StreamInputs(cmd, args)
			if err != nil {
				return nil, "", err
			}
			if slices.Contains(identities, "") || cmd.Flag("identity").Changed && len(identities) == 0 { // an unset variable must not lift the demand
				return nil, "", cli.Usagef(cmd, "--identity is empty")
			}
			if cmd.Flag("kind").Changed && opts.Kind == "" {
				return nil, "", cli.Usagef(cmd, "--kind is empty")
			}
			if proofFile != "" {
				proof, err := cli.File(cmd, proofFile)
				if err != nil {
					return nil, "", err
				}
				opts.Proof = &proof
			}
			r := v.ChainOf(cmd.Context(), identities, inputs, opts)
			if r.Status != verifier.Valid {
				return r, "", nil
			}
			claim := "is logged, and complete"
			if opts.Partial {
				claim = "is logged"
			}
			return r, fmt.Sprintf("%s %s as of checkpoint %d%s", cli.NameOf(inputs), claim, r.Checkpoint.Size, at(r.Checkpoint.Time)), nil
		}),
	}
	cmd.Flags().StringArrayVar(&identities, "identity", nil, "an `ID` whose history INPUT must hold; may be repeated")
	cmd.Flags().StringVar(&opts.Kind, "kind", "", "the `KIND` of INPUT's records: trust-chain, diary, event, reference or ledger")
	cmd.Flags().StringVar(&proofFile, "proof", "", "`FILE` from pinlog prove, to use in place of the log")
	cmd.Flags().BoolVar(&opts.Partial, "partial", false, "check the records of INPUT, and not that they are all")
	cmd.Flags().BoolVar(&opts.Scan, "scan", false, "read every bundle, and trust no seal")
	cli.InputFlags(cmd)
	return cmd
}

func (s *settings) pinCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "pin",
		Short:   "Check the newest checkpoint against the pin, then advance the pin",
		Example: "  pinlog-verify pin --policy policy --log http://127.0.0.1:8962 --max-age 10m",
		Args:    cli.NoArgs,
		RunE: s.run(func(cmd *cobra.Command, _ []string, v *verifier.Verifier) (*verifier.Report, string, error) {
			r := v.Pin(cmd.Context())
			if !r.PinChecked {
				return r, "the checkpoint is pinned; it is the first from this log", nil
			}
			return r, "the checkpoint extends the pin, and is the pin now", nil
		}),
	}
}

func (s *settings) auditCommand() *cobra.Command {
	var opts verifier.AuditOptions
	cmd := &cobra.Command{
		Use:     "audit",
		Short:   "Read the whole log, and replay every hash, signature, rule and seal",
		Example: "  pinlog-verify audit --policy policy --log ./public",
		Args:    cli.NoArgs,
		RunE: s.run(func(cmd *cobra.Command, _ []string, v *verifier.Verifier) (*verifier.Report, string, error) {
			token, err := cli.ReadSecret(cmd, "token-file")
			if err != nil {
				return nil, "", err
			}
			opts.Token = strings.TrimSpace(token)
			if opts.TreeOnly && token != "" {
				return nil, "", cli.Usagef(cmd, "--tree-only reads no content, so it does not go with --token-file")
			}
			if opts.TreeOnly && opts.State != "" {
				return nil, "", cli.Usagef(cmd, "--tree-only keeps no state, so it does not go with --state")
			}
			defer cli.RoomyHeap()()
			r := v.Audit(cmd.Context(), opts)
			if opts.TreeOnly {
				return r, "every tile and bundle matches the checkpoint; the leaves were not looked into", nil
			}
			what := "every hash, signature, rule and seal holds"
			withheld := slices.ContainsFunc(r.Caveats, func(c verifier.Caveat) bool { return c.Code == "withheld" })
			if r.Unchecked > 0 || withheld {
				what = "all that can be checked without more content holds"
			}
			return r, fmt.Sprintf("%s, for %s in %s", what,
				text.Count(r.Records, "record", "records"), text.Count(r.Histories, "history", "histories")), nil
		}),
	}
	cmd.Flags().String("token-file", "", "`FILE` with a token that may read content, to check the signatures that take it")
	cmd.Flags().StringVar(&opts.State, "state", "", "`DIR` in which to save the audit's work, so that the next one reads only what is new")
	cmd.Flags().BoolVar(&opts.TreeOnly, "tree-only", false, "check only the tree, which suits any tlog-tiles log")
	return cmd
}

func (s *settings) evidenceCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "evidence FILE",
		Short: "Say, offline, what a saved log fault does and does not prove",
		Long: `Evidence checks a file that a log-fault verdict or a witness has saved. The verdict
is log-fault only if the file by itself proves the fault to anyone who has the log's key.`,
		Example: "  pinlog-verify evidence --policy policy evidence-4f1c0a9e7b3d2c55.json",
		Args:    cli.Args("FILE", 1, 1),
		RunE: s.run(func(cmd *cobra.Command, args []string, v *verifier.Verifier) (*verifier.Report, string, error) {
			file, err := cli.File(cmd, args[0])
			if err != nil {
				return nil, "", err
			}
			return v.Evidence(file), "", nil
		}),
	}
}

func (s *settings) watchCommand() *cobra.Command {
	var opts verifier.WatchOptions
	var once bool
	var from uint64
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Follow the log, and print each new record of some identities or keys",
		Long: `Watch tells an owner when their key is used. It starts at the pin, or at the beginning
if there is none, and says where that is; --from 0 reads the whole log. It then keeps a place
of its own: after a stop it may repeat a record, but never skips one. Records go to standard
output, with --json as JSON Lines; the verdict goes to standard error.`,
		Example: "  pinlog-verify watch --policy policy --identity did:soul:aria-1f3c9a --json",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			v, err := s.verifier(cmd)
			if err != nil {
				return err
			}
			if once {
				opts.Interval = 0
			} else if opts.Interval <= 0 {
				return cli.Usagef(cmd, "--interval must be more than 0")
			}
			if cmd.Flag("from").Changed {
				opts.From = &from
			}
			var start string
			opts.Started = func(index uint64, why string) {
				start = fmt.Sprintf("from leaf %d on (%s)", index, why)
				if !once && !s.json { // with --json, the report has it
					cli.Printf(cmd.ErrOrStderr(), "watching %s", start)
				}
			}
			var told time.Time
			opts.Trouble = func(r *verifier.Report) {
				if time.Since(told) > time.Minute {
					told = time.Now()
					cli.Printf(cmd.ErrOrStderr(), "%s: %s; still watching", r.Status, r.Reason)
				}
			}
			r := v.Watch(cmd.Context(), opts, func(e verifier.Event) error {
				if s.json {
					return cli.PrintJSON(cmd.OutOrStdout(), e)
				}
				// An error here must stop the watch, or its place would pass a record that nobody saw.
				_, err := fmt.Fprintln(cmd.OutOrStdout(), text.Printable(describeEvent(e)))
				return err
			})
			if s.json {
				_ = cli.PrintJSON(cmd.ErrOrStderr(), r) // the exit code says it too
			} else {
				printReport(cmd.ErrOrStderr(), r, "found "+text.Count(r.Records, "new record", "new records")+" "+start)
			}
			return cli.Exit(r.Status.ExitCode())
		},
	}
	cmd.Flags().StringArrayVar(&opts.Identities, "identity", nil, "an `ID` to watch: a DID, or a diary author's key; may be repeated")
	cmd.Flags().StringArrayVar(&opts.Keys, "key", nil, "a public `KEY` to watch, under any identity; may be repeated")
	cmd.Flags().DurationVar(&opts.Interval, "interval", 2*time.Second, "how often to look for a new checkpoint")
	cmd.Flags().Uint64Var(&from, "from", 0, "the `INDEX` of the leaf at which to start, whatever the watch has read before")
	cmd.Flags().BoolVar(&once, "once", false, "catch up with the log, then exit")
	return cmd
}
