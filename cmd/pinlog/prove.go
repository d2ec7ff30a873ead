package main

import (
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/durable"
)

func proveCommand() *cobra.Command {
	var c client.Config
	var out string
	cmd := &cobra.Command{
		Use:   "prove INPUT...",
		Short: "Fetch a head proof, with which INPUT can be checked offline",
		Long: `Prove writes one file that shows the latest record of each history in INPUT, as of
the log's newest checkpoint. With it, "pinlog-verify chain --proof" needs no network.
Several inputs are read together, as the pages or diaries of one export.`,
		Example: "  pinlog prove --log http://127.0.0.1:8962 --policy pinlog-data/policy --out aria.proof aria.soul",
		Args:    cli.Args("INPUT", 1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cli.Require(cmd, "out"); err != nil {
				return err
			}
			log, err := newClient(cmd, c)
			if err != nil {
				return err
			}
			inputs, err := cli.ReadInputs(cmd, args)
			if err != nil {
				return err
			}
			if slices.ContainsFunc(args, func(arg string) bool { return sameFile(out, arg) }) {
				return fmt.Errorf("--out %s would replace the input", out)
			}
			proof, size, err := log.ProveAll(cmd.Context(), inputs)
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
			cli.Printf(cmd.OutOrStdout(), "%s holds the head proof for %s at checkpoint %d", out, cli.NameOf(inputs), size)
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
