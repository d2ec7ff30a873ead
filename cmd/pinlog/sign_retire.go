package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/kinds"
	"example.com/pinlog/internal/proof"
	"example.com/pinlog/internal/record"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/internal/rules"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/statement"
	"example.com/pinlog/verifier"
)

// withRetirement gives the rotate command its --retire flag, and the flags that reach a log.
func withRetirement(cmd *cobra.Command) *cobra.Command {
	var retire bool
	var c client.Config
	cmd.Flags().BoolVar(&retire, "retire", false, "log the rotation now, and revoke the old key from the next leaf on")
	cmd.Flags().StringVar(&c.Log, "log", "", "for --retire, the log's `URL`; the default is the one in the policy")
	cmd.Flags().String("token-file", "", "for --retire, `FILE` with a token that may write, or for the operator an admin token")
	c.Patience = client.DefaultPatience
	return signer(cmd, func(cmd *cobra.Command, args []string, key *record.Signer) ([]byte, error) {
		d, rotation, err := signStatement(cmd, args, key, fillRotation)
		if err != nil {
			return nil, err
		}
		if !retire {
			offerRetirement(cmd.ErrOrStderr())
			return rotation, nil
		}
		c.Origin = d.Origin
		log, err := newClient(cmd, c)
		if err != nil {
			return nil, err
		}
		config, err := configure(cmd, c)
		if err != nil {
			return nil, err
		}
		old, err := keyToRetire(cmd.Context(), config, d, key.Key)
		if err != nil {
			return nil, err
		}
		return rotateAndRetire(cmd, log, d, rotation, key, old)
	})
}

// offerRetirement speaks to a terminal only, since a script may take all that the command prints for the statement.
func offerRetirement(w io.Writer) {
	file, ok := w.(*os.File)
	if !ok {
		return
	}
	if info, err := file.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		cli.Printf(w, "pinlog: whoever has the old key can still revoke all that it signed; --retire prevents that")
	}
}

// keyToRetire returns the key that a rotation replaces. It refuses a key that still has entries to log.
func keyToRetire(ctx context.Context, c client.Config, d *draft, signer record.Key) (record.Key, error) {
	location, err := logURL(c)
	if err != nil {
		return record.Key{}, err
	}
	log, err := remote.OpenURL(location, nil)
	if err != nil {
		return record.Key{}, err
	}
	history := schema.History{Kind: d.Kind, Subject: d.Subject}
	query := record.Query{Histories: []schema.History{history}}
	data, err := log.HeadProof(ctx, query)
	if err != nil {
		return record.Key{}, err
	}
	answer, err := proof.CheckHeads(d.policy, data, query)
	if err != nil {
		return record.Key{}, fmt.Errorf("the log's head proof does not verify: %w", err)
	}
	head := answer.Histories[history].Head
	if d.LastSeq != nil {
		var facts *record.Facts
		if head != nil {
			facts, err = kinds.Facts(head)
		}
		if err != nil || facts == nil || facts.Seq < *d.LastSeq {
			return record.Key{}, errors.Join(err, fmt.Errorf("the log does not hold seq %d yet, and takes nothing from a retired key; submit the chain first", *d.LastSeq))
		}
	}
	if !d.Operator {
		return signer, nil
	}
	kind, err := kinds.Named(d.Kind)
	if err != nil {
		return record.Key{}, err
	}
	holder, err := rules.Holder(kind, history, head)
	if err != nil || holder == "" {
		return record.Key{}, errors.Join(err, fmt.Errorf("%s has no key to retire", d.Subject))
	}
	old, err := record.ParseKey(holder)
	if _, revoked := answer.Revoked[old]; revoked {
		return record.Key{}, fmt.Errorf("the old key %s is already revoked, so leave out --retire", old)
	}
	return old, err
}

// rotateAndRetire logs a rotation and then the old key's revocation, and returns both. The revocation
// must start after the rotation or it would put that in doubt, so it is signed once the rotation has its index.
func rotateAndRetire(cmd *cobra.Command, log *client.Client, d *draft, rotation []byte, key *record.Signer, old record.Key) ([]byte, error) {
	result, err := log.Submit(cmd.Context(), verifier.Input{Path: "the rotation", Data: rotation}, client.Options{})
	if err != nil {
		return nil, err
	}
	from := result.Last.Index + 1
	revocation, err := statement.Sign(record.Statement{
		Origin: d.Origin, Action: record.Revoke, Kind: record.KindKey, Subject: old.String(), Index: &from, Operator: d.Operator,
	}, key, nil, nil)
	if err == nil {
		_, err = log.Submit(cmd.Context(), verifier.Input{Path: "the revocation", Data: revocation.JSON(true)}, client.Options{})
	}
	if err != nil {
		return nil, fmt.Errorf("the rotation is logged as leaf %d, but the old key is not retired; finish with `pinlog sign revoke --from %d`: %w", from-1, from, err)
	}
	return slices.Concat(rotation, []byte("\n"), revocation.JSON(true)), nil
}
