package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

// writeTokenReach is what init and serve say of a new log's write.token.
const writeTokenReach = "it writes to every history, and reads all content"

// narrowerToken returns the command that makes a scoped token for the log in a directory.
func narrowerToken(dir string) string {
	return "pinlog token add --data " + dir + " --rights write,read-own --scope KIND:PREFIX NAME"
}

func initCommand() *cobra.Command {
	var c personality.Config
	cmd := &cobra.Command{
		Use:     "init",
		Short:   "Make a new log: its key, store, tokens and policy",
		Example: "  pinlog init --data ./pinlog-data --origin example.com/log --url https://log.example.com",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			origin, err := personality.Init(cmd.Context(), c)
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			cli.Printf(out, "Made the log %s in %s.", origin, c.Dir)
			cli.Printf(out, "  %s is public: give it to whoever verifies.", filepath.Join(c.Dir, "policy"))
			cli.Printf(out, "  %s is secret: %s.", filepath.Join(c.Dir, "write.token"), writeTokenReach)
			cli.Printf(out, "  For a narrower token, run: %s", narrowerToken(c.Dir))
			if c.SSHAgentKey != nil {
				cli.Printf(out, "  Its key stays in the ssh-agent: set SSH_AUTH_SOCK wherever the log runs.")
			}
			return nil
		},
	}
	logFlags(cmd, &c)
	return cmd
}
