package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/personality"
)

// reportDamage prints damage as the command's result, with exit code 1. Other errors pass through.
func reportDamage(cmd *cobra.Command, err error) error {
	if !errors.Is(err, personality.ErrDamaged) {
		return err
	}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		cli.Printf(cmd.OutOrStdout(), "%s", line)
	}
	return cli.Exit(1)
}

func fsckCommand() *cobra.Command {
	var c personality.Config
	var rebuild bool
	cmd := &cobra.Command{
		Use:   "fsck",
		Short: "Check all that the log stores, and name the first damaged leaf",
		Long: `Fsck hashes every leaf, replays every rule and signature, and compares the result
with the tiles, the rule state, the look-up tables, the content and the checkpoints
that the log has signed. The log may be running, except for --rebuild.

It exits 0 if all is sound, 1 on damage, and 2 if it cannot tell.`,
		Example: "  pinlog fsck\n  pinlog fsck --data /var/lib/pinlog --rebuild",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			check, result := personality.Fsck, "sound"
			if rebuild {
				check, result = personality.Rebuild, "rebuilt and sound"
			}
			size, err := check(cmd.Context(), c)
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "%s: %s", result, text.Count(size, "leaf", "leaves"))
			}
			return reportDamage(cmd, err)
		},
	}
	storeFlags(cmd, &c)
	cmd.Flags().BoolVar(&rebuild, "rebuild", false, "write anew all that derives from the leaves, if they are sound")
	return cmd
}

func backupCommand() *cobra.Command {
	var c personality.Config
	var out string
	cmd := &cobra.Command{
		Use:   "backup",
		Short: "Copy the data directory of a running log",
		Long: `Backup copies the embedded store as it is at one moment, with the key, the policy
and the tokens, so keep the copy secret. It serves only after pinlog recover.`,
		Example: "  pinlog backup --out /backups/pinlog-monday",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "data", "out"); err != nil {
				return err
			}
			size, err := personality.Backup(cmd.Context(), c, out)
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "%s holds %s, and the log's key", out, text.Count(size, "leaf", "leaves"))
			}
			return err
		},
	}
	storeFlags(cmd, &c)
	cmd.Flags().StringVar(&out, "out", "", "the new `DIR` to write")
	return cmd
}

func recoverCommand() *cobra.Command {
	var c personality.Config
	var from string
	cmd := &cobra.Command{
		Use:   "recover",
		Short: "Roll a restored log forward from an export",
		Long: `Recover adds to a restored store the leaves that an export has beyond it, and
carries out the erasures among them. Use the newest export there is: a log that
lacks one leaf that it has signed forks with its next write.`,
		Example: "  pinlog recover --data /var/lib/pinlog --from /var/www/log",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "data", "from"); err != nil {
				return err
			}
			before, after, err := personality.Recover(cmd.Context(), c, from)
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "recovered: the log had %s, and has %d", text.Count(before, "leaf", "leaves"), after)
				cli.Printf(cmd.OutOrStdout(), "Content and tokens are as they were in the backup, apart from erasures.")
			}
			return reportDamage(cmd, err)
		},
	}
	storeFlags(cmd, &c)
	cmd.Flags().StringVar(&from, "from", "", "the `EXPORT`: a directory or a URL")
	return cmd
}
