package main

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

// storeFlags adds the flags that say where a log is stored.
func storeFlags(cmd *cobra.Command, c *personality.Config) {
	cmd.Flags().StringVar(&c.DB, "db", "", "the `DSN` of a MySQL database that holds the log; set PINLOG_DB to keep its password off the command line")
	cmd.Flags().Var(&textFileFlag{cmd: cmd, name: "db-ca", text: &c.DBCA}, "db-ca", "`FILE` with the authorities, in PEM, of which one must have issued the database's certificate; implies TLS")
	cmd.Flags().Var((*serverNameFlag)(&c.DBServerName), "db-server-name", "the `NAME` that the database's certificate must have; implies TLS")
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
	if path == "" {
		return errEmptyTLSFlag
	}
	f.path = path
	*f.text, err = cli.ReadFlagText(f.cmd, f.name)
	return err
}

// errEmptyTLSFlag keeps a shell variable that is not set from turning a check off.
var errEmptyTLSFlag = errors.New("it is empty; leave the flag out if the database's certificate is not to be checked in this way")

// A serverNameFlag is a string that cannot be set to nothing.
type serverNameFlag string

func (f *serverNameFlag) String() string { return string(*f) }
func (f *serverNameFlag) Type() string   { return "string" }

func (f *serverNameFlag) Set(name string) error {
	if name == "" {
		return errEmptyTLSFlag
	}
	*f = serverNameFlag(name)
	return nil
}
