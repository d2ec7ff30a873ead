package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/schema"
)

func eraseCommand() *cobra.Command {
	var dir, logURL string
	cmd := &cobra.Command{
		Use:   "erase INDEX|ID",
		Short: "Remove a record's content for good, and log that it was removed",
		Long: `Erase has the running log remove the content of the record at a leaf INDEX, or with a record
ID, from its database and that database's files. The leaf stays, so every proof holds.
It signs with the data directory's log.key. Backups made before still have the content.

It returns only when the content is gone. If a backup, a dump or fsck holds that up, it
says so and waits. If it is interrupted after that, the log finishes the erasure by itself.`,
		Example: "  pinlog erase --data /var/lib/pinlog 1042",
		Args:    cli.Args("INDEX or ID", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			log, key, err := operatorClient(cmd, dir, logURL)
			if err != nil {
				return err
			}
			receipt, err := erase(cmd.Context(), log, key, args[0])
			if err != nil {
				return err
			}
			cli.Printf(cmd.OutOrStdout(), "The content of %s is erased, as leaf %d records.", args[0], receipt.Index)
			return nil
		},
	}
	cmd.Flags().StringVar(&dir, "data", defaultData, "the log's data `DIR`")
	cmd.Flags().StringVar(&logURL, "log", "", "the running log's `URL`; the default is the one in its policy, or else http://"+defaultListen)
	cmd.Flags().String("admin-token-file", "", "`FILE` with an admin token; the default is the directory's admin.token")
	return cmd
}

// operatorClient returns a client with an admin token for the log of a data directory, and that log's key.
func operatorClient(cmd *cobra.Command, dir, logURL string) (*client.Client, *client.PrivateKey, error) {
	key, err := client.ReadPrivateKey(filepath.Join(dir, "log.key"))
	if err != nil {
		return nil, nil, err
	}
	if cmd.Flag("admin-token-file").Value.String() == "" {
		_ = cmd.Flag("admin-token-file").Value.Set(filepath.Join(dir, "admin.token")) // A string flag takes any value.
	}
	token, err := cli.ReadSecret(cmd, "admin-token-file")
	if err != nil {
		return nil, nil, err
	}
	policyText, err := os.ReadFile(filepath.Join(dir, "policy"))
	if err != nil {
		return nil, nil, err
	}
	c := client.Config{Policy: policyText, Log: logURL, Token: strings.TrimSpace(token), Retrying: waitNotice(cmd)}
	log, err := client.New(c)
	if errors.Is(err, policy.ErrNoURL) {
		c.Log = "http://" + defaultListen
		log, err = client.New(c)
	}
	return log, key, err
}

// waitNotice returns a function that prints why the command waits, whenever that changes.
func waitNotice(cmd *cobra.Command) func(error) {
	var last string
	return func(why error) {
		if why.Error() != last {
			cli.Printf(cmd.ErrOrStderr(), "pinlog: waiting: %v", why)
		}
		last = why.Error()
	}
}

// erase erases the record that an INDEX or ID argument names. An index must have no leading zeros.
func erase(ctx context.Context, log *client.Client, key *client.PrivateKey, arg string) (*client.Receipt, error) {
	index, err := strconv.ParseUint(arg, 10, 63)
	if err == nil && arg == strconv.FormatUint(index, 10) {
		return log.Erase(ctx, key, index)
	}
	var id schema.Hash
	if id.UnmarshalText([]byte(arg)) != nil {
		return nil, fmt.Errorf("%q is neither a leaf's index nor a record id (1220 and 64 hexadecimal digits)", arg)
	}
	return log.EraseByID(ctx, key, id)
}
