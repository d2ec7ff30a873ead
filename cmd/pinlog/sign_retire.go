package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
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
	return signer(cmd, func(cmd *cobra.Command, args []string, key *signing.Signer) ([]byte, error) {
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
		old, err := keyToRetire(cmd.Context(), config, d)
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

// keyToRetire returns the key that a rotation replaces. A retirement cannot be taken back, so it
// refuses a history that the log lacks, and a key that is known to have more to sign.
func keyToRetire(ctx context.Context, c client.Config, d *draft) (signing.Key, error) {
	history := schema.History{Kind: d.Kind, Subject: d.Subject}
	holder, answer, err := holderOf(ctx, c, d, history)
	if err != nil {
		return signing.Key{}, err
	}
	head := answer.Histories[history].Head
	if head == nil {
		return signing.Key{}, fmt.Errorf("the log holds no %s history of %s; check --identity and --kind, and submit the history first", d.Kind, d.Subject)
	}
	if holder == d.Key.String() || d.newKey != nil && holder == d.newKey.Key.String() {
		return signing.Key{}, fmt.Errorf("the rotation is already logged; retire the old key with `pinlog sign revoke --from %d`", answer.Checkpoint.Size)
	}
	if facts, _ := kinds.Facts(head); d.LastSeq != nil && (facts == nil || facts.Seq < *d.LastSeq) {
		return signing.Key{}, fmt.Errorf("the log does not hold seq %d yet, and takes nothing from a retired key; submit the history first", *d.LastSeq)
	}
	old, err := signing.ParseKey(holder)
	if err != nil {
		return signing.Key{}, fmt.Errorf("%s has no key to retire", d.Subject)
	}
	if _, revoked := answer.Revoked[old]; revoked {
		return signing.Key{}, fmt.Errorf("the old key %s is already revoked, so leave out --retire", old)
	}
	for _, kind := range kinds.All {
		other := schema.History{Kind: kind.Name, Subject: holder}
		if kind.Holder != record.NamedByKey || kind.Name == d.Kind {
			continue
		}
		otherHolder, answer, err := holderOf(ctx, c, d, other)
		if err != nil {
			return signing.Key{}, err
		}
		if answer.Histories[other].Head != nil && otherHolder == holder {
			return signing.Key{}, fmt.Errorf("the old key also holds a history of the kind %s; rotate that one first, without --retire", kind.Name)
		}
	}
	return old, nil
}

// holderOf returns the key that speaks for a history, or "", with the head proof that shows it.
func holderOf(ctx context.Context, c client.Config, d *draft, history schema.History) (string, proof.Answer, error) {
	location, err := logURL(c)
	if err != nil {
		return "", proof.Answer{}, err
	}
	log, err := remote.OpenURL(location, nil)
	if err != nil {
		return "", proof.Answer{}, err
	}
	query := inquiry.Query{Histories: []schema.History{history}}
	data, err := log.HeadProof(ctx, query)
	if err != nil {
		return "", proof.Answer{}, err
	}
	answer, err := proof.CheckHeads(d.policy, data, query)
	if err != nil {
		return "", answer, fmt.Errorf("the log's head proof does not verify: %w", err)
	}
	kind, err := kinds.Named(history.Kind)
	if err != nil {
		return "", answer, err
	}
	holder, err := rules.Holder(kind, history, answer.Histories[history].Head)
	return holder, answer, err
}

// rotateAndRetire logs a rotation and then the old key's revocation, and returns both. The revocation
// must start after the rotation or it would put that in doubt, so it is signed once the rotation has its index.
func rotateAndRetire(cmd *cobra.Command, log *client.Client, d *draft, rotation []byte, key *signing.Signer, old signing.Key) ([]byte, error) {
	result, err := log.Submit(cmd.Context(), verifier.Input{Path: "the rotation", Data: rotation}, client.Options{})
	if err != nil {
		return nil, err
	}
	from := result.Last.Index + 1
	revocation, err := kinds.SignStatement(record.Statement{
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
