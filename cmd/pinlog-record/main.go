// Command pinlog-record records what an agent does in a journal, and logs each action before it happens.
//
// It starts once for every call of a tool, so it links no database, gRPC or MCP library.
package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
)

const name = "pinlog-record"

var complain = cli.Complain(name)

func main() {
	root := &cobra.Command{
		Use:   name,
		Short: "Record what an agent does, and log it",
		Long: `pinlog-record keeps an agent's actions in a journal, and logs a signed entry for each.
The entry is public and holds only a hash. The tool's name and arguments stay in the journal.

A flag that is not given comes from its variable, such as PINLOG_JOURNAL for --journal.`,
		Example: "  pinlog-record hook --journal aria --policy policy --token-file write.token --print-settings\n  pinlog-record show --journal aria --policy policy",
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkNoFlagIsSwallowed(cmd); err != nil {
				return err
			}
			return cli.FillFromEnvironment(cmd, func(flag string) bool { return flag == printSettingsFlag })
		},
	}
	hook := newHookCommand(os.Args[1:])
	root.AddCommand(addCommand(), hook.Command, proxyCommand(), flushCommand(), showCommand())
	// A bad flag before the command's name can hide that name from Find.
	if found, _, _ := root.Find(os.Args[1:]); found == hook.Command || found == root && slices.Contains(os.Args[1:], "hook") {
		os.Exit(hook.main(root))
	}
	os.Exit(cli.Main(root, complain))
}

// warn reports a failure that does not change the exit code.
func warn(err error) { cli.Complain(name + ": warning")(err) }
