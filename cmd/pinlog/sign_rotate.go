package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/schema/trustchain"
)

func rotateCommand() *cobra.Command {
	var retire bool
	c := client.Config{Patience: client.DefaultPatience}
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Change an identity's key",
		Long: `Rotate is signed by the old key and the new one. For a trust chain it names the last seq
under the old key, and may be submitted before or after the entries up to there.

If the old key is lost, the operator signs with --key log.key and gives the new key's
public half. Verifiers show that change as the operator's.

Whoever finds the old key can still revoke it from any index, which makes all that it signed
suspect. --retire prevents that: it logs the rotation at once, revokes the old key from the
next leaf on, and prints both statements. The old key then signs nothing more in this log, for
any identity, so submit all that it has signed first.`,
		Example: `  pinlog sign rotate --policy policy --key old.key --new-key new.key --identity did:soul:aria --last-seq 19
  pinlog sign rotate --policy policy --key old.key --new-key new.key --identity did:soul:aria --last-seq 19 \
      --retire --token-file write.token`,
		Args: cli.NoArgs,
	}
	identityFlags(cmd)
	cmd.Flags().String("new-key", "", "the new private key's `FILE`, or for the operator the public key")
	cmd.Flags().String("new-password-file", "", "`FILE` with the password of the new key, if it is protected")
	cmd.Flags().Uint64("last-seq", 0, "the last `SEQ` of a trust chain under the old key")
	policyFlags(cmd)
	cmd.Flags().BoolVar(&retire, "retire", false, "log the rotation now, and revoke the old key from the next leaf on")
	cmd.Flags().StringVar(&c.Log, "log", "", "for --retire, the log's `URL`; the default is the one in the policy")
	cmd.Flags().String("token-file", "", "for --retire, `FILE` with a token that may write, or for the operator an admin token")
	return withKey(cmd, func(cmd *cobra.Command, _ []string, key *client.PrivateKey) ([]byte, error) {
		signer, err := newStatementSigner(cmd, key)
		if err != nil {
			return nil, err
		}
		rotation, err := describedRotation(cmd, signer)
		if err != nil {
			return nil, err
		}
		if retire {
			return rotateAndRetire(cmd, c, key, rotation)
		}
		line, err := signer.Rotate(rotation)
		if err != nil {
			return nil, err
		}
		offerRetirement(cmd.ErrOrStderr())
		return line, nil
	})
}

// describedRotation returns the rotation that the flags describe. For the operator,
// --new-key is a public key, and for anyone else it is a key file.
func describedRotation(cmd *cobra.Command, signer *client.StatementSigner) (client.Rotation, error) {
	lastSeq, seqErr := cmd.Flags().GetUint64("last-seq")
	history, historyErr := namedHistory(cmd)
	if err := errors.Join(seqErr, historyErr, cli.Require(cmd, "new-key")); err != nil {
		return client.Rotation{}, err
	}
	isChain := history.Kind == trustchain.Name
	if cmd.Flag("last-seq").Changed != isChain {
		return client.Rotation{}, cli.Usagef(cmd, "--last-seq is needed for a trust chain, and only for that")
	}
	rotation := client.Rotation{History: history}
	if isChain {
		rotation.LastSeq = &lastSeq
	}
	if signer.IsOperator() {
		rotation.NewPublicKey = cmd.Flag("new-key").Value.String()
		return rotation, nil
	}
	var err error
	rotation.NewKey, err = readKey(cmd, "new-key", "new-password-file")
	return rotation, err
}

// offerRetirement mentions --retire. It writes to a terminal only, since a script may take
// all that the command prints for the statement.
func offerRetirement(w io.Writer) {
	file, ok := w.(*os.File)
	if !ok {
		return
	}
	if info, err := file.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		cli.Printf(w, "pinlog: whoever has the old key can still revoke all that it signed; --retire prevents that")
	}
}

// rotateAndRetire is rotate --retire. It returns the two statements that it has logged, on two lines.
func rotateAndRetire(cmd *cobra.Command, c client.Config, key *client.PrivateKey, r client.Rotation) ([]byte, error) {
	c.Origin = cmd.Flag("origin").Value.String()
	log, err := newClient(cmd, c)
	if err != nil {
		return nil, err
	}
	rotation, revocation, err := log.RotateAndRetire(cmd.Context(), key, r)
	if err != nil {
		return nil, withRetireAdvice(err)
	}
	return slices.Concat(rotation, []byte("\n"), revocation), nil
}

// withRetireAdvice adds the next step on the command line to an error of [client.Client.RotateAndRetire].
func withRetireAdvice(err error) error {
	e, ok := errors.AsType[*client.RetireError](err)
	if !ok {
		return err
	}
	switch e.Code {
	case "no-history":
		return fmt.Errorf("%w; check --identity and --kind, and submit the history first", err)
	case "other-history":
		return fmt.Errorf("%w; rotate that one first, without --retire", err)
	case "already-revoked":
		return fmt.Errorf("%w, so leave out --retire", err)
	case "already-rotated":
		return fmt.Errorf("%w; retire the old key with `pinlog sign revoke --from %d`", err, e.From)
	case "unfinished":
		return fmt.Errorf("%s; finish with `pinlog sign revoke --from %d`: %w", e.Reason, e.From, e.Err)
	}
	return err
}
