package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
	"example.com/pinlog/verifier"
)

func eraseCommand() *cobra.Command {
	var dir string
	var c client.Config
	cmd := &cobra.Command{
		Use:   "erase INDEX|ID",
		Short: "Remove a record's content for good, and log that it was removed",
		Long: `Erase has the running log remove the content of the record at a leaf INDEX, or with a record
ID, from its database and that database's files. The leaf stays, so every proof holds.
It signs with the data directory's log.key. Backups made before still have the content.`,
		Example: "  pinlog erase --data /var/lib/pinlog 1042",
		Args:    cli.Args("INDEX or ID", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.Flag("admin-token-file").Value.String() == "" {
				_ = cmd.Flag("admin-token-file").Value.Set(filepath.Join(dir, "admin.token")) // a string flag takes any value
			}
			token, tokenErr := cli.ReadSecret(cmd, "admin-token-file")
			key, keyErr := keyfile.Read(filepath.Join(dir, "log.key"))
			var err error
			c.Policy, err = os.ReadFile(filepath.Join(dir, "policy"))
			if err := cmp.Or(keyErr, tokenErr, err); err != nil {
				return err
			}
			c.Token = strings.TrimSpace(token)
			index, err := erase(cmd.Context(), c, key, args[0])
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "The content of %s is erased, as leaf %d records.", args[0], index)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "data", defaultData, "the log's data `DIR`")
	cmd.Flags().StringVar(&c.Log, "log", "", "the running log's `URL`; the default is the one in its policy, or else http://"+defaultListen)
	cmd.Flags().String("admin-token-file", "", "`FILE` with an admin token; the default is the directory's admin.token")
	return cmd
}

// erase sends the token only after a receipt has shown that the server holds this log.
func erase(ctx context.Context, c client.Config, key *signing.Signer, target string) (index uint64, _ error) {
	p, err := policy.Parse(c.Policy)
	if err == nil {
		err = p.Narrow("")
	}
	if err != nil {
		return 0, err
	}
	d := &draft{Statement: record.Statement{Origin: p.Origins()[0], Action: record.Erase, Operator: true}, policy: p}
	c.Log = cmp.Or(c.Log, p.URL(d.Origin), "http://"+defaultListen)
	receipt, err := fetchReceipt(ctx, c.Log, target)
	if err == nil {
		err = d.setReceipt(receipt)
	}
	if err != nil {
		return 0, err
	}
	if target != strconv.FormatUint(*d.Index, 10) && !strings.EqualFold(target, d.Record.String()) {
		return 0, fmt.Errorf("asked for %s, the log gave the receipt of leaf %d", target, *d.Index)
	}
	d.Nonce = d.Record[len(d.Record)-16:] // so that running it again logs nothing new
	r, err := kinds.SignStatement(d.Statement, key, nil, nil)
	if err != nil {
		return 0, err
	}
	log, err := client.New(c)
	if err != nil {
		return 0, err
	}
	result, err := log.Submit(ctx, verifier.Input{Path: "the erasure", Data: r.JSON(true)}, client.Options{})
	if err != nil {
		return 0, err
	}
	return result.Last.Index, nil
}

func fetchReceipt(ctx context.Context, url, target string) ([]byte, error) {
	log, err := remote.OpenURL(url, nil)
	if err != nil {
		return nil, err
	}
	var entry struct{ Index uint64 }
	if entry.Index, err = strconv.ParseUint(target, 10, 63); err != nil {
		var id schema.Hash
		if id.UnmarshalText([]byte(target)) != nil {
			return nil, fmt.Errorf("%q is neither a leaf's index nor a record id (1220 and 64 hexadecimal digits)", target)
		}
		data, err := log.Get(ctx, "v1/entries?id="+id.String(), proof.MaxReceiptSize)
		if err == nil {
			err = json.Unmarshal(data, &entry)
		}
		if err != nil {
			return nil, err
		}
	}
	return log.Get(ctx, fmt.Sprintf("v1/entries/%d/receipt", entry.Index), proof.MaxReceiptSize)
}
