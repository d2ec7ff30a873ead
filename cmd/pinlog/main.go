// Command pinlog runs a transparency log for what AI agents sign, and submits records to one.
package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
)

func main() {
	root := &cobra.Command{
		Use:   "pinlog",
		Short: "A transparency log for what AI agents sign",
		Long: `pinlog is a transparency log for what AI agents sign. A signed hash chain still
verifies after its tail is cut off; once it is logged here, pinlog-verify sees the cut.

A setting comes from its flag, else from its variable (PINLOG_TOKEN_FILE for
--token-file), else from the config file.`,
		Example:           "  pinlog demo\n  pinlog serve",
		PersistentPreRunE: applySettings,
	}
	root.PersistentFlags().String("config", "", "`FILE` of settings in YAML, TOML or JSON, named as the flags are")
	root.AddCommand(slices.Concat(operatorCommands(), clientCommands(), authorCommands())...)
	os.Exit(cli.Main(root, cli.Complain("pinlog")))
}

func operatorCommands() []*cobra.Command {
	return []*cobra.Command{
		initCommand(), serveCommand(), exportCommand(), migrateCommand(), eraseCommand(), tokenCommand(),
		fsckCommand(), backupCommand(), recoverCommand(), upgradeCommand(), listEntryCommand(),
	}
}

func clientCommands() []*cobra.Command {
	return []*cobra.Command{submitCommand(), proveCommand(), fetchCommand(), historyCommand(), mcpCommand(), exampleCommand(), demoCommand()}
}

func authorCommands() []*cobra.Command {
	return []*cobra.Command{keygenCommand(), signCommand(), blobCommand()}
}
