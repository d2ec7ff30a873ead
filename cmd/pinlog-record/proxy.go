package main

import (
	"github.com/spf13/cobra"

	"example.com/pinlog/internal/capture/mcpproxy"
	"example.com/pinlog/internal/cli"
)

func proxyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "proxy [flags] -- COMMAND...",
		Short: "Run an MCP server, and record its tools' calls and results",
		Long: `proxy runs an MCP server that speaks on standard input and output, and passes every message
through unchanged. It records each tool call before the server gets it, and each result before the client does.

With --require-receipt, it answers a call that has no receipt with an error, and does not forward it.
It does the same for a message that cannot be read in exactly one way.

It exits with the server's exit code. The server gets no PINLOG_* variable.`,
		Example: "  pinlog-record proxy --journal aria --policy policy --token-file write.token --require-receipt -- my-mcp-server --verbose",
		Args:    cli.Args("COMMAND", 1, -1),
	}
	cmd.Flags().SetInterspersed(false) // The flags after the command's name are its own.
	flags := addWriteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := flags.read(cmd)
		if err != nil {
			return err
		}
		code, err := mcpproxy.Run(mcpproxy.Config{
			Command: args, Recorder: c, Required: flags.required,
			Stdin: cmd.InOrStdin(), Stdout: cmd.OutOrStdout(), Stderr: cmd.ErrOrStderr(), Warn: warn,
		})
		if err != nil {
			return err
		}
		return cli.Exit(code)
	}
	return cmd
}
