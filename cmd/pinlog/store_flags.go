package main

import (
	"github.com/spf13/cobra"

	"example.com/pinlog/personality"
)

// storeFlags adds the flags that say where a log is stored.
func storeFlags(cmd *cobra.Command, c *personality.Config) {
	cmd.Flags().StringVar(&c.DB, "db", "", "the `DSN` of a MySQL database that holds the log; set PINLOG_DB to keep its password off the command line")
	cmd.Flags().StringVar(&c.Dir, "data", defaultData, "the log's data `DIR`")
}
