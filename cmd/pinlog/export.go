package main

import (
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

func exportCommand() *cobra.Command {
	var (
		c      personality.Config
		opts   personality.ExportOptions
		follow bool
	)
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write the log as a static tlog-tiles directory",
		Long: `Export writes the published checkpoint with its tiles and bundles, for any web
server to serve or for pinlog-verify to read. The log may be running. Run again,
it adds only what is new. It never writes content, keys or tokens.

With --follow it waits out a database that is away or a disk that is full, and says why.`,
		Example: "  pinlog export --out ./public\n  pinlog export --out /var/www/log --follow",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "data", "out"); err != nil {
				return err
			}
			if !follow {
				opts.Follow = 0
			} else if opts.Follow <= 0 {
				return cli.Usagef(cmd, "--interval must be more than 0")
			}
			opts.Exported = func(size uint64) { cli.Printf(cmd.OutOrStdout(), "%s holds checkpoint %d", opts.Out, size) }
			var told time.Time
			opts.Trouble = func(cause error) {
				if time.Since(told) > time.Minute {
					told = time.Now()
					cli.Printf(cmd.ErrOrStderr(), "pinlog: %v; still following", cause)
				}
			}
			return personality.Export(cmd.Context(), c, opts)
		},
	}
	storeFlags(cmd, &c)
	cmd.Flags().StringVar(&opts.Out, "out", "", "the `DIR` to write")
	cmd.Flags().BoolVar(&follow, "follow", false, "keep the directory up to date until stopped")
	cmd.Flags().DurationVar(&opts.Follow, "interval", time.Second, "how often --follow looks for a new checkpoint")
	return cmd
}
