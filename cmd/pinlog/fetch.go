package main

import (
	"io"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/verifier"
)

func fetchCommand() *cobra.Command {
	var c client.Config
	var out string
	cmd := &cobra.Command{
		Use:   "fetch SUBJECT",
		Short: "Rebuild a history from the log, and verify it",
		Long: `Fetch writes what the log holds of SUBJECT in its source's format: a chain.json for a trust
chain, and JSON Lines for the other kinds. It verifies that against a head proof first.

A trust chain becomes a recorder's journal if PATH is a directory or ends in a slash. A chain
with payloads in the log, or with a did:key, also becomes one, unless PATH is an existing
file or ends in .json or .jsonl.

With a token that may read content, the records have their text. Without one, a diary has
only its hashes, and events, references and ledger entries cannot be rebuilt.
It replaces a file only if the new one has all that the old one has.

It exits 0 when it has written the whole history, 1 when that has records under a stolen
key, and 2 otherwise.`,
		Example: `  pinlog fetch --policy policy --out chain.json did:soul:aria-1f3c9a
  pinlog fetch --policy policy --token-file read.token --out journal/ "$DID"
  pinlog fetch --policy policy --token-file read.token --kind diary --out diary.jsonl "$KEY"`,
		Args: cli.Args("SUBJECT", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cli.Require(cmd, "out"); err != nil {
				return err
			}
			kind, err := kindOf(cmd, args[0])
			if err != nil {
				return err
			}
			if c, err = configure(cmd, c); err != nil {
				return err
			}
			if kind == trustchain.Name && namesFile(out) {
				c.Token = "" // Only a journal has room for payloads.
			}
			log, err := client.New(c)
			if err != nil {
				return err
			}
			fetched, err := log.Fetch(cmd.Context(), schema.History{Kind: kind, Subject: args[0]})
			if err != nil {
				return err
			}
			if kind == trustchain.Name {
				return deliverChain(cmd, out, fetched)
			}
			return deliver(cmd, out, fetched)
		},
	}
	clientFlags(cmd, &c)
	cmd.Flags().String("token-file", "", "`FILE` with a token that may read content")
	cmd.Flags().String("kind", "", "the history's `KIND`: trust-chain, diary, event, reference or ledger (default: diary for a key, else trust-chain)")
	cmd.Flags().StringVar(&out, "out", "", "the `PATH` to write, or - for standard output")
	return cmd
}

// A fetchNote says something of a number of records.
type fetchNote struct {
	count int
	about string
}

// printFetched says what has been written, and returns the exit code. keptOwn counts the
// records whose content the log has not given, but which was already there.
func printFetched(w io.Writer, path string, f *client.Fetched, keptOwn int) error {
	r := f.Report
	claim, code := "complete", 0
	switch {
	case r.Status == verifier.Suspect:
		claim, code = "SUSPECT", 1
	case f.LeftOut > 0:
		claim, code = "logged but NOT COMPLETE", 2
	}
	cli.Printf(w, "%s: %s of %s, %s as of checkpoint %d", path, text.Count(r.Records, "record", "records"), f.Subject, claim, r.Checkpoint.Size)
	if r.Reason != "" {
		cli.Printf(w, "  %s", r.Reason)
	}
	for _, note := range []fetchNote{
		{f.Unreadable, "without content, which takes a token that may read it (--token-file)"},
		{f.Erased, "without content, which the log says has been erased"},
		{f.Absent, "without content, which the log does not have"},
		{keptOwn, "of those with the content that the journal already had"},
		{f.LeftOut, "left out for that, since this kind's format cannot do without the content"},
		{f.SetAside, "left out, as a thief's that the operator has set aside"},
		{f.Later, "left out, as logged after that checkpoint; fetch again for those"},
	} {
		if note.count > 0 {
			cli.Printf(w, "  %s %s", text.Count(note.count, "record", "records"), note.about)
		}
	}
	if f.LeftOut > 0 {
		cli.Printf(w, "  check it with pinlog-verify chain --partial")
	}
	for _, c := range r.Caveats {
		cli.Printf(w, "  caveat %s: %s", c.Code, c.Detail)
	}
	return cli.Exit(code)
}
