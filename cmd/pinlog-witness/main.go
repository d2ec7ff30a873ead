// Command pinlog-witness cosigns the checkpoints of transparency logs, so that none can roll back or fork.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/evidence"
	"example.com/pinlog/witness"
)

func main() {
	root := &cobra.Command{
		Use:   "pinlog-witness",
		Short: "A C2SP witness for any number of transparency logs",
		Long: `pinlog-witness cosigns a log's checkpoint only if it extends the last one that it
cosigned. Verifiers that demand its cosignature cannot be shown a fork or a rollback.`,
		Example: "  pinlog-witness init --name example.com/witness\n  pinlog-witness serve --listen 127.0.0.1:8963 --logs policy",
	}
	root.PersistentFlags().String("data", "./witness-data", "the witness's data `DIR`")
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error { return cli.Require(cmd, "data") }
	root.AddCommand(initCommand(), serveCommand(), evidenceCommand())
	os.Exit(cli.Main(root, cli.Complain("pinlog-witness")))
}

func dataDir(cmd *cobra.Command) string { return cmd.Flag("data").Value.String() }

func initCommand() *cobra.Command {
	var name, algorithm string
	cmd := &cobra.Command{
		Use:     "init",
		Short:   "Make a witness's key and pin store, and print its public key",
		Example: "  pinlog-witness init --data ./witness-data --name example.com/witness",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "name"); err != nil {
				return err
			}
			vkey, err := initWitness(cmd, name, witness.Algorithm(strings.ToLower(algorithm)))
			if err != nil {
				return err
			}
			cli.Printf(cmd.OutOrStdout(), "%s", vkey)
			return nil
		},
	}
	cmd.Flags().StringVar(&name, "name", "", "the witness's `NAME`, such as example.com/witness")
	cmd.Flags().StringVar(&algorithm, "algorithm", string(witness.Ed25519), "the key's `TYPE`: ed25519, or ml-dsa-44 for a post-quantum one")
	cli.AgentKeyFlag(cmd)
	return cmd
}

// initWitness makes a witness with a new key, or with the one that --ssh-agent-key names.
func initWitness(cmd *cobra.Command, name string, algorithm witness.Algorithm) (vkey string, err error) {
	publicKey, err := cli.ReadAgentKey(cmd)
	switch {
	case err != nil:
		return "", err
	case publicKey == nil:
		return witness.Init(cmd.Context(), dataDir(cmd), name, algorithm)
	case algorithm != witness.Ed25519:
		return "", cli.Usagef(cmd, "a key in an ssh-agent is an Ed25519 key, so leave out --algorithm")
	}
	return witness.InitWithSSHAgent(cmd.Context(), dataDir(cmd), name, publicKey)
}

// maxLogsSize is several times the size of the witness network's largest list, which is for 40,000 logs.
const maxLogsSize = 32 << 20

func serveCommand() *cobra.Command {
	var c witness.Config
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Cosign the logs of a policy or a list",
		Example: "  pinlog-witness serve --data ./witness-data --listen 127.0.0.1:8963 --logs pinlog-data/policy",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := cli.Require(cmd, "logs"); err != nil {
				return err
			}
			if c.Logs, err = bounded.ReadFile(cmd.Flag("logs").Value.String(), maxLogsSize); err != nil {
				return fmt.Errorf("--logs: %w", err)
			}
			server, err := cli.Listen(cmd)
			if err != nil {
				return err
			}
			c.Dir, c.Logger = dataDir(cmd), server.Logger
			w, err := witness.Open(cmd.Context(), c)
			if err != nil {
				return err
			}
			name, _, _ := strings.Cut(w.VKey(), "+")
			c.Logger.Info("serving", "url", server.URL, "name", name, "audit", c.Audit)
			return errors.Join(server.Serve(cmd.Context(), w), w.Close())
		},
	}
	cli.ServerFlags(cmd, "127.0.0.1:8963")
	cmd.Flags().String("logs", "", "`FILE` with the logs to cosign: a policy, or a logs/v0 list of the witness network")
	cmd.Flags().BoolVar(&c.Audit, "audit", false, "read each log from its URL, replay its rules and seals, and cosign only what passes; the key then always must")
	return cmd
}

func evidenceCommand() *cobra.Command {
	var asJSON bool
	var dir string
	cmd := &cobra.Command{
		Use:     "evidence",
		Short:   "Print the signed checkpoints that conflicted with a pin",
		Example: "  pinlog-witness evidence --data ./witness-data --out ./evidence",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			conflicts, err := witness.Conflicts(cmd.Context(), dataDir(cmd))
			if err != nil {
				return err
			}
			if len(conflicts) == 0 {
				cli.Printf(cmd.ErrOrStderr(), "no log has signed a checkpoint that conflicts with its pin")
			}
			for _, c := range conflicts {
				if asJSON {
					err = cli.PrintJSON(cmd.OutOrStdout(), c)
				} else {
					printConflict(cmd, c)
				}
				if err == nil && dir != "" {
					err = saveConflict(cmd, dir, c)
				}
				if err != nil {
					return err
				}
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON Lines")
	cmd.Flags().StringVar(&dir, "out", "", "also write each into `DIR`, as a file for pinlog-verify evidence")
	return cmd
}

func printConflict(cmd *cobra.Command, c witness.Conflict) {
	weight := "the log is at fault"
	if !c.Proven {
		weight = "the sender's proof may be all that was wrong"
	}
	cli.Printf(cmd.OutOrStdout(), "%s %s: %s (%s)", c.Time.Format(time.RFC3339), c.Origin, c.Reason, weight)
	for line := range strings.SplitSeq("\nThe pin:\n"+c.Pin+"\nThe checkpoint:\n"+c.Checkpoint, "\n") {
		cli.Printf(cmd.OutOrStdout(), "%s", line)
	}
}

func saveConflict(cmd *cobra.Command, dir string, c witness.Conflict) error {
	file := evidence.Dossier{Claim: c.Reason, Checkpoints: []string{c.Checkpoint}}
	if c.Pin != "" {
		file.Checkpoints = []string{c.Pin, c.Checkpoint}
	}
	path, err := file.Save(dir)
	if err == nil {
		cli.Printf(cmd.ErrOrStderr(), "wrote %s", path)
	}
	return err
}
