package main

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema/trustchain"
)

// pruneAction is the action of the marker with which a chain drops its middle.
const pruneAction = "chain.pruned"

func signEntryCommand() *cobra.Command {
	var e trustchain.Entry
	var after string
	var restartAt uint64
	cmd := &cobra.Command{
		Use:   "entry PAYLOAD",
		Short: "Sign a trust-chain entry for the bytes of PAYLOAD, a file or -",
		Long: `Entry starts a chain with --did, or continues one with --after.

The entry is dated by this machine's clock. If that is over a minute behind the chain's last
entry, it gets that entry's time instead, since not every log takes a chain that goes back in time.

--restart-at is for a chain whose next seqs the log has given to a thief's entries. It signs a
chain.pruned marker with that seq, which links to the chain's first entry. The chain is then
that first entry and the marker. The log keeps all the entries in between.`,
		Example: `  echo started | pinlog sign entry --key aria.key --did did:soul:aria --action run.start - > chain.jsonl
  pinlog sign entry --key aria.key --after chain.jsonl --action report.write report.pdf >> chain.jsonl`,
		Args: cli.Args("PAYLOAD", 1, 1),
	}
	cmd.Flags().StringVar(&e.DID, "did", "", "the `DID` of a new chain")
	cmd.Flags().StringVar(&after, "after", "", "the chain to continue: any `INPUT` that ends with its last entry")
	cmd.Flags().StringVar(&e.Action, "action", "", "a `NAME` for what was done, such as memory.write; it is public")
	cmd.Flags().Uint64Var(&restartAt, "restart-at", 0, "with --after, sign a marker with this `SEQ` that drops all but the first entry")
	cli.InputFlags(cmd)
	return withKey(cmd, func(cmd *cobra.Command, args []string, key *client.PrivateKey) ([]byte, error) {
		restart := cmd.Flag("restart-at").Changed
		if restart && (after == "" || e.Action != "" && e.Action != pruneAction) {
			return nil, cli.Usagef(cmd, "--restart-at needs --after, and its action is always %s", pruneAction)
		}
		if (e.DID == "") == (after == "") {
			return nil, cli.Usagef(cmd, "give --did to start a chain, or --after to continue one")
		}
		var previous time.Time
		if after != "" {
			chain, err := readChain(cmd, after)
			if err != nil {
				return nil, err
			}
			first, last := chain[0].Header(), chain[len(chain)-1].Header()
			e.DID = last.History.Subject
			e.Seq = last.Link.Seq + 1
			e.PrevHash = last.Link.Hash
			previous = last.Link.Time
			if restart {
				if first.Link.Seq != 0 || restartAt < e.Seq {
					return nil, fmt.Errorf("for --restart-at, %s must start at seq 0 and end before seq %d", after, restartAt)
				}
				e.Seq = restartAt
				e.PrevHash = first.Link.Hash
				e.Action = pruneAction
				if first.Link.Time.After(previous) { // In its file, the marker follows the first entry.
					previous = first.Link.Time
				}
			}
		}
		payload, readErr := readFile(cmd, args[0])
		signingKey, keyErr := key.Ed25519()
		if err := errors.Join(cli.Require(cmd, "action"), readErr, keyErr); err != nil {
			return nil, err
		}
		e.Time = entryTime(cmd, previous)
		e.PayloadHash = sha256.Sum256(payload)
		if err := e.Check(); err != nil {
			return nil, err
		}
		line, _ := e.Sign(signingKey)
		return line, nil
	})
}

// entryTime returns the time for an entry that follows one dated previous, and warns if that is not the clock's.
func entryTime(cmd *cobra.Command, previous time.Time) time.Time {
	now := time.Now()
	at := trustchain.NextTime(now, previous)
	if at.After(now) {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: the chain has an entry dated %s ahead of this clock, so the new entry gets that time too; "+
			"check the clock. A log takes neither until its own clock is within a minute of %s", at.Sub(now).Round(time.Second), at.Format(time.RFC3339))
	}
	return at
}

// readChain returns the entries of an INPUT, which must be one trust chain that is sound in itself and not empty.
func readChain(cmd *cobra.Command, arg string) ([]record.Record, error) {
	source, err := cli.ReadInput(cmd, arg)
	if err != nil {
		return nil, err
	}
	in, err := input.ReadChecked(input.Source(source))
	if err != nil {
		return nil, err
	}
	inOtherChain := func(r record.Record) bool { return r.Header().History != in.Records[0].Header().History }
	if in.Kind != kinds.TrustChain || len(in.Records) == 0 || slices.ContainsFunc(in.Records, inOtherChain) {
		return nil, fmt.Errorf("%s is not the entries of one trust chain", arg)
	}
	return in.Records, nil
}
