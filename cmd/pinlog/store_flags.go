package main

import (
	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

// storeFlags adds the flags that say where a log is stored.
func storeFlags(cmd *cobra.Command, c *personality.Config) {
	cmd.Flags().StringVar(&c.DB, "db", "", "the `DSN` of a MySQL database that holds the log; set PINLOG_DB to keep its password off the command line")
	cmd.Flags().Var(&textFileFlag{cmd: cmd, name: "db-ca", text: &c.DBCA}, "db-ca", "`FILE` with the authorities, in PEM, of which one must have issued the database's certificate; implies TLS")
	cmd.Flags().StringVar(&c.DBServerName, "db-server-name", "", "the `NAME` that the database's certificate must have; implies TLS")
	cmd.Flags().StringVar(&c.Dir, "data", defaultData, "the log's data `DIR`")
}

// A textFileFlag reads the file that it names as soon as it is set, so that no command can forget to.
type textFileFlag struct {
	cmd        *cobra.Command
	name, path string
	text       *[]byte
}

func (f *textFileFlag) String() string { return f.path }
func (f *textFileFlag) Type() string   { return "string" }

func (f *textFileFlag) Set(path string) (err error) {
	f.path = path
	*f.text, err = cli.ReadFlagText(f.cmd, f.name)
	return err
}
