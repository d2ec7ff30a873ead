package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/durable"
)

func blobCommand() *cobra.Command {
	return cli.Group("blob", "Store a large file under its BLAKE3 address, or fetch it verified", blobPutCommand(), blobGetCommand())
}

// withClient completes a command that talks to a log with a token.
func withClient(cmd *cobra.Command, right string, run func(cmd *cobra.Command, log *client.Client, arg string) error) *cobra.Command {
	var c client.Config
	clientFlags(cmd, &c)
	cmd.Flags().String("token-file", "", "`FILE` with a token that may "+right)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		log, err := newClient(cmd, c)
		if err != nil {
			return err
		}
		return run(cmd, log, args[0])
	}
	return cmd
}

func blobPutCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:     "put FILE",
		Short:   "Log FILE, or - for standard input, as a blob, and print its address",
		Example: "  pinlog blob put --policy policy --token-file write.token scan.dcm",
		Args:    cli.Args("FILE", 1, 1),
	}
	cmd.Flags().StringVar(&dir, "receipts", "", "`DIR` to write the blob's <index>.tlog-proof into")
	return withClient(cmd, "write", func(cmd *cobra.Command, log *client.Client, arg string) error {
		var content io.ReaderAt
		var size int64
		info, err := os.Stat(arg)
		if arg != "-" && err == nil && info.Mode().IsRegular() {
			file, err := os.Open(arg)
			if err != nil {
				return err
			}
			defer file.Close() //nolint:errcheck // it was only read
			content, size = file, info.Size()
		} else {
			// A blob is read twice, so what comes from a pipe has to be kept in memory.
			data, err := readFile(cmd, arg)
			if err != nil {
				return err
			}
			content, size = bytes.NewReader(data), int64(len(data))
		}
		address, _, err := log.PutBlob(cmd.Context(), content, size, dir)
		if err == nil {
			cli.Printf(cmd.OutOrStdout(), "%s", address)
		}
		return err
	})
}

func blobGetCommand() *cobra.Command {
	var out string
	var offset, length uint64
	cmd := &cobra.Command{
		Use:   "get ADDRESS",
		Short: "Fetch a blob or a range of it, checking each slice as it arrives",
		Long: `Get writes no byte that it has not checked against ADDRESS. It exits 1 if the log
sends other bytes, and 2 on any other failure. With --out, a failure leaves no file.`,
		Example: "  pinlog blob get --policy policy --token-file write.token --out scan.dcm 1e206437b3ac…",
		Args:    cli.Args("ADDRESS", 1, 1),
	}
	cmd.Flags().StringVar(&out, "out", "-", "the `FILE` to write, or - for standard output")
	cmd.Flags().Uint64Var(&offset, "offset", 0, "the first `BYTE` to fetch")
	cmd.Flags().Uint64Var(&length, "length", 0, "how many `BYTES` to fetch; the default is all that are left")
	return withClient(cmd, "read content", func(cmd *cobra.Command, log *client.Client, address string) error {
		err := writeWhole(cmd, out, func(w io.Writer) error { return log.GetBlob(cmd.Context(), w, address, offset, length) })
		if errors.Is(err, client.ErrBlob) {
			cli.Complain("pinlog")(err)
			return cli.Exit(1)
		}
		return err
	})
}

// writeWhole has fill write to a file, or to standard output for "-". The file gets its name only once all of it is there.
func writeWhole(cmd *cobra.Command, path string, fill func(io.Writer) error) error {
	if path == "-" {
		return fill(cmd.OutOrStdout())
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("--out %s is not a regular file; leave --out away and redirect the output", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".pinlog-blob-")
	if err != nil {
		return fmt.Errorf("--out %s: %w", path, err)
	}
	err = errors.Join(fill(file), file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return durable.SyncDir(filepath.Dir(path))
}
